import type { Guest } from "./guest.js";
import { schedExt } from "./scheduler.js";

const WARNING_LEVEL = 4;

/** What a slow emulator, or a real-time hog, makes any kernel say. */
const HARMLESS = [
  /hrtimer: interrupt took/,
  /perf: interrupt took too long/,
  /clocksource: Long readout interval/,
  /sched: RT throttling activated/,
  /sched: DL replenish lagged/,
];

/** What the kernel may say as it moves every task from one scheduling class to the other. */
const WHILE_SWITCHING = [
  // It idled a CPU whose ksoftirqd is runnable.
  /NOHZ tick-stop error/,
  // Linux 7.3 lost track of a wait for I/O in its pressure statistics.
  /psi: inconsistent task state! .* psi_flags=0 clear=1 set=4/,
];

async function readLog(guest: Guest): Promise<string[]> {
  return (await guest.output("dmesg --raw", { realtime: true })).split("\n");
}

function isComplaint(line: string, allowed: readonly RegExp[]): boolean {
  const priority = Number(/^<(\d+)>/.exec(line)?.[1]);
  // Priorities from 8 up are user space's.
  return priority <= WARNING_LEVEL && !allowed.some((pattern) => pattern.test(line));
}

/** Returns a check that the kernel has logged no warning or worse since this call. */
export async function watchKernelLog(
  guest: Guest,
  allowed: readonly RegExp[] = WHILE_SWITCHING,
): Promise<() => Promise<void>> {
  const before = new Set(await readLog(guest));
  return async () => {
    const added = (await readLog(guest)).filter((line) => !before.has(line));
    if (added.some((line) => isComplaint(line, [...HARMLESS, ...allowed]))) {
      throw new Error(`The kernel log is not clean:\n${added.join("\n")}`);
    }
  };
}

/** Returns a check that the same attachment still stands and that the kernel log is clean. */
export async function watchHealth(
  guest: Guest,
  allowed: readonly RegExp[] = [],
): Promise<() => Promise<void>> {
  const checkLog = await watchKernelLog(guest, allowed);
  const before = await schedExt(guest, "enable_seq");
  return async () => {
    await checkLog();
    const state = await schedExt(guest, "state");
    const after = await schedExt(guest, "enable_seq");
    if (state !== "enabled" || after !== before) {
      throw new Error(`sched_ext is ${state}, and enable_seq went from ${before} to ${after}.`);
    }
  };
}
