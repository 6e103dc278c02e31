/** How completely the threads of each job run together, by the kernel's own tracepoints. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { workloadArguments, type WorkloadOptions } from "../../src/measure/workload.js";
import type { Guest } from "./guest.js";

const INSTANCE = "/sys/kernel/tracing/instances/togetherness";
const SWITCH =
  / (\d+\.\d+): sched_switch: .* prev_pid=(\d+) \S+ prev_state=(\S+) ==> .* next_pid=(\d+) \S+$/;
const WAKEUP = / (\d+\.\d+): sched_wakeup: .* pid=(\d+) \S+ \S+$/;

export interface Togetherness {
  readonly cpu_seconds: number;
  /** Of that time, the part in which no thread of the job waited for a CPU. */
  readonly share: number;
}

export interface Window {
  /** From the first event of a job. */
  readonly skip_s: number;
  readonly length_s: number;
}

/** `trace` is tracefs text that begins while every thread sleeps. A job is its thread ids. */
export function readTogetherness(
  trace: string,
  jobs: readonly (readonly number[])[],
  { skip_s, length_s }: Window,
): Togetherness[] {
  const [, kept, written] = /entries-written: (\d+)\/(\d+)/.exec(trace) ?? [];
  if (kept !== written) throw new Error(`The trace kept only ${kept} of ${written} events.`);

  const tallies = jobs.map(() => ({
    running: new Set<number>(),
    waiting: new Set<number>(),
    since: 0,
    cpu: 0,
    together: 0,
  }));
  const tallyOf = new Map(jobs.flatMap((ids, job) => ids.map((id) => [id, tallies[job]] as const)));
  let start: number | undefined;

  function move(time: number, id: number, state: "running" | "waiting" | "woken" | "asleep"): void {
    const tally = tallyOf.get(id);
    if (!tally) return;
    start ??= time + skip_s;
    const now = Math.min(Math.max(time - start, 0), length_s);
    const used = (now - tally.since) * tally.running.size;
    tally.since = now;
    tally.cpu += used;
    if (tally.waiting.size === 0) tally.together += used;
    // A thread can be woken before it has left its CPU.
    if (state === "woken" && tally.running.has(id)) return;
    tally.running.delete(id);
    tally.waiting.delete(id);
    if (state !== "asleep") tally[state === "running" ? state : "waiting"].add(id);
  }

  for (const line of trace.split("\n")) {
    const [, time, previous, state, next] = SWITCH.exec(line) ?? WAKEUP.exec(line) ?? [];
    if (time === undefined) continue;
    const left = state?.startsWith("R") ? "waiting" : "asleep";
    move(Number(time), Number(previous), state === undefined ? "woken" : left);
    move(Number(time), Number(next), "running");
  }
  return tallies.map(({ cpu, together }) => ({ cpu_seconds: cpu, share: together / cpu }));
}

/** Runs the workload under whichever scheduler is attached, and gives a result for each process. */
export async function measureTogetherness(
  guest: Guest,
  options: WorkloadOptions & { readonly warmupMs: number; readonly durationMs: number },
): Promise<Togetherness[]> {
  const shell = (script: string): Promise<string> => guest.output(script, { realtime: true });
  const flags = workloadArguments({ ...options, noTrack: true, feignPause: true }).join(" ");
  const workload = await guest.start(`exec aggsched-workload --hold ${flags}`);
  await workload.waitForOutput(/]}\n/);
  const { pids } = JSON.parse(workload.stdout) as { pids: number[] };
  const threads = await shell(`set -e
    [ -d ${INSTANCE} ] || mkdir ${INSTANCE}
    cd ${INSTANCE}
    echo 4096 >buffer_size_kb; echo mono >trace_clock; : >trace
    echo sched_switch sched_wakeup >set_event; echo 1 >tracing_on
    for pid in ${pids.join(" ")}; do cd /proc/$pid/task; echo *; done`);
  workload.write("\n");
  const { status, stderr } = await workload.wait();
  await shell(`cd ${INSTANCE} && echo 0 >tracing_on && : >set_event && cat trace >/run/together &&
    cp /run/together "$SHARED"`);
  if (status !== 0) throw new Error(`The workload failed: ${stderr}`);
  return readTogetherness(
    readFileSync(join(guest.shared, "together"), "utf8"),
    threads.split("\n").map((line) => line.split(" ").map(Number)),
    { skip_s: options.warmupMs / 1000, length_s: options.durationMs / 1000 },
  );
}
