import type { Guest } from "./guest.js";
import { schedExt } from "./scheduler.js";

const WARNING_LEVEL = 4;

/** What a slow emulator, or a real-time hog, makes any kernel say, and one notice. */
const HARMLESS = [
  /hrtimer: interrupt took/,
  /perf: interrupt took too long/,
  /clocksource: Long readout interval/,
  /sched: RT throttling activated/,
  /sched: DL replenish lagged/,
  // Linux 6.12 says this of every scheduler, having no callback for it.
  /does not implement cgroup cpu\.idle/,
];

/**
 * A fault of Linux 7.3's. The fair class may leave a sleeping thread on its queue for a while. If
 * that thread changes class, switching_from_fair() dequeues it, and psi_dequeue() clears all of
 * its pressure state, the wait for I/O included, which its wake-up then finds missing. Attaching
 * any scheduler changes every thread's class; sched_setscheduler() alone does it too.
 */
export const LOST_IO_WAIT = /psi: inconsistent task state! .* psi_flags=0 clear=1 set=4/;

/** What the kernel may say as it moves every task from one scheduling class to the other. */
const WHILE_SWITCHING = [
  // It idled a CPU whose ksoftirqd is runnable.
  /NOHZ tick-stop error/,
  LOST_IO_WAIT,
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

/** The start of the newest dump that an ejection left, which would otherwise go with the guest. */
export async function ejectionDump(guest: Guest): Promise<string> {
  const script = 'head -n 80 "$(ls -t /tmp/aggsched-*/scheduler-dump-* | head -n 1)"';
  return (await guest.run(script, { realtime: true })).stdout;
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
