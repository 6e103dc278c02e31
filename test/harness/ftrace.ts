/** The kernel's own account of what happened, from tracefs. */
import { shellQuote } from "../../src/text/escape.js";
import type { Guest } from "./guest.js";

const TRACING = "/sys/kernel/tracing";
const BUFFER_KB = 8192;
const TIMEOUT_MS = 600_000;
const LINE = /^\s*(.*)-(\d+)\s+\(\s*([\d-]+)\) \[(\d+)\] \S+\s+([\d.]+): (\w+): (.*)$/;

export interface KernelEvent {
  /** These three are of the thread that was running. An unknown pid is NaN. */
  readonly comm: string;
  readonly tid: number;
  readonly pid: number;
  readonly cpu: number;
  readonly timeS: number;
  readonly name: string;
  readonly details: string;
}

export function parseEvents(text: string): KernelEvent[] {
  const counts = /entries-in-buffer\/entries-written: (\d+)\/(\d+)/.exec(text);
  if (!counts || counts[1] !== counts[2]) throw new Error("The kernel's trace lost events.");
  const lines = text.split("\n").filter((line) => line && !line.startsWith("#"));
  return lines.map((line) => {
    const [, comm, tid, pid, cpu, timeS, name, details] = LINE.exec(line) ?? [];
    if (!comm || !name || !details) throw new Error(`Not an event: ${line}`);
    return {
      comm,
      tid: Number(tid),
      pid: Number(pid),
      cpu: Number(cpu),
      timeS: Number(timeS),
      name,
      details,
    };
  });
}

/** The value after `key=`. */
export function detailOf({ details }: KernelEvent, key: string): string {
  const value = new RegExp(`(?:^| )${key}=(\\S+)`).exec(details)?.[1];
  if (value === undefined) throw new Error(`No ${key} in: ${details}`);
  return value;
}

/**
 * Runs a command, which starts real-time, and returns the events, such as `sched:sched_switch`.
 * They stay enabled, and so come with later traces too: each change would patch the kernel's text.
 */
export async function traceKernel(
  guest: Guest,
  events: readonly string[],
  command: string,
): Promise<KernelEvent[]> {
  const script = `set -e
    echo ${BUFFER_KB} >${TRACING}/buffer_size_kb
    echo 1 >${TRACING}/options/record-tgid
    echo 0 >${TRACING}/tracing_on
    echo mono >${TRACING}/trace_clock
    : >${TRACING}/trace
    echo ${events.join(" ")} >>${TRACING}/set_event
    echo 1 >${TRACING}/tracing_on
    { ${command}; } >/dev/null
    echo 0 >${TRACING}/tracing_on
    cat ${TRACING}/trace`;
  return parseEvents(await guest.output(script, { realtime: true, timeout: TIMEOUT_MS }));
}

/**
 * The same for a kprobe (`p`) or a return probe (`r`), given as its function and what to fetch.
 * It patches the kernel's text, so the guest's vCPUs should take turns.
 */
export async function probeKernel(
  guest: Guest,
  kind: "p" | "r",
  probe: string,
  command: string,
): Promise<KernelEvent[]> {
  await guest.output(
    `: >set_event && echo ${shellQuote(`${kind}:probe ${probe}`)} >kprobe_events`,
    { cwd: TRACING },
  );
  return traceKernel(guest, ["kprobes:probe"], command);
}
