/** Runs native/workload, whose `--help` explains each option. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { AggschedError, messageOf } from "../base/errors.js";
import { WORKLOAD_PATH } from "../base/paths.js";
import { escapeText } from "../text/escape.js";
import { InterruptedError } from "../base/interrupt.js";

/** Those in which a thread yields after each sweep. */
export const PATTERNS = ["read", "write", "chase", "private"] as const;
export type Pattern = (typeof PATTERNS)[number];
export const BENCH_PATTERNS = [...PATTERNS, "barrier"] as const;
export type BenchPattern = (typeof BENCH_PATTERNS)[number];

export interface WorkloadOptions {
  readonly processes?: number;
  readonly threads?: number;
  readonly block?: number;
  readonly pattern?: BenchPattern | "pool";
  readonly spinUs?: number;
  readonly staggerUs?: number;
  readonly sweeps?: number;
  readonly durationMs?: number;
  readonly warmupMs?: number;
  readonly arrival?: "shuffled" | "grouped" | "serial";
  readonly seed?: number;
  readonly sleeperUs?: number;
  readonly feignPause?: true;
  readonly noTrack?: true;
}

export interface WorkloadResult {
  readonly interrupted: boolean;
  readonly elapsed_ns: number;
  /** On the whole machine. */
  readonly context_switches: number;
  readonly sweeps: number;
  readonly processes: readonly {
    readonly pid: number;
    readonly finish_ns: number;
    readonly sweeps: number;
  }[];
  readonly aggregation: {
    readonly switches: number;
    readonly same_process_switch_share: number | null;
    /** Null where no two CPUs share a domain. */
    readonly same_process_time_share: number | null;
  } | null;
  readonly sleeper: {
    readonly wakeups: number;
    readonly p50_ns: number;
    readonly p90_ns: number;
    readonly p99_ns: number;
    readonly max_ns: number;
  } | null;
}

/** Called around the timed part, which leaves out creating and ending the threads. */
export interface WorkloadHooks {
  starting(): void;
  finished(): void;
}

export function workloadArguments(options: WorkloadOptions): string[] {
  return Object.entries(options).map(([name, value]) => {
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    return value === true ? flag : `${flag}=${String(value)}`;
  });
}

/** Settles only once all of the workload's processes are gone. */
export async function runWorkload(
  options: WorkloadOptions,
  signal: AbortSignal,
  hooks?: WorkloadHooks,
): Promise<WorkloadResult> {
  signal.throwIfAborted();
  const child = spawn(WORKLOAD_PATH, [
    ...workloadArguments(options),
    "--hold",
    "--die-with-parent",
  ]);
  let result: WorkloadResult | undefined;
  let complaint = "";
  child.stderr.on("data", (text: Buffer) => (complaint += String(text)));
  // Its exit status tells why it stopped reading.
  child.stdin.on("error", () => undefined);
  createInterface(child.stdout).on("line", (line) => {
    if (line.startsWith('{"pids"')) {
      hooks?.starting();
      child.stdin.end("\n");
    } else if (line.endsWith("}")) {
      hooks?.finished();
      result = JSON.parse(line) as WorkloadResult;
    }
  });

  const stop = (): void => void child.kill("SIGTERM");
  signal.addEventListener("abort", stop);
  try {
    await once(child, "close");
  } catch (error) {
    throw new AggschedError(
      `cannot start the workload: ${messageOf(error)}`,
      'Install aggsched again, or run "make build" in a checkout.',
    );
  } finally {
    signal.removeEventListener("abort", stop);
  }

  // Ctrl-C reaches the workload too, and may do so first.
  if (signal.aborted || result?.interrupted) throw new InterruptedError();
  if (result) return result;
  throw new AggschedError(
    `the workload failed: ${escapeText(complaint.split("\n")[0] || String(child.signalCode))}`,
    "If memory or threads ran out, lower --processes, --threads or --block.",
  );
}
