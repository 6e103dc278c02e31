import type { WorkloadOptions, WorkloadResult } from "./workload.js";

/** With fewer, a thread would hardly be picked again after yielding. */
const MIN_SWEEPS = 3;
const MAX_SWEEPS = 2 ** 32 - 1;
const TRIAL = { warmupMs: 50, durationMs: 200 };
/** Jobs with barriers take several times longer together than in turn. */
const BARRIER_SLOWDOWN = 3;

export type Shape = WorkloadOptions & { readonly processes: number; readonly threads: number };

/** How many sweeps each thread should make for a run to take about `runTimeNs`. */
export async function calibrate(
  shape: Shape,
  runTimeNs: number,
  run: (trial: WorkloadOptions) => Promise<WorkloadResult>,
): Promise<number> {
  // Together, their pace in a short trial is luck.
  const alone = shape.pattern === "barrier";
  const { sweeps, elapsed_ns } = await run({ ...shape, ...TRIAL, ...(alone && { processes: 1 }) });
  const total = (sweeps * runTimeNs) / elapsed_ns / (alone ? BARRIER_SLOWDOWN : 1);
  const perThread = Math.round(total / (shape.processes * shape.threads));
  return Math.min(Math.max(perThread, MIN_SWEEPS), MAX_SWEEPS);
}
