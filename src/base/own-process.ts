import { readdirSync, writeFileSync } from "node:fs";
import { constants, getPriority, setPriority } from "node:os";

/** `is_aggsched` in bpf/gang/review.h knows it too. */
export const OWN_NAME = "aggsched";

const { PRIORITY_HIGHEST, PRIORITY_NORMAL } = constants.priority;
/** What it was started with, unless that was handed down by an urgent parent. */
const ORDINARY_NICE = Math.max(PRIORITY_NORMAL, getPriority());

/** An urgent process runs at nice -20, to get through on a crowded machine. */
export function setUrgent(isUrgent: boolean): void {
  try {
    // Nice values are per thread, and Node's helper threads read modules and collect garbage.
    for (const tid of readdirSync("/proc/self/task")) {
      setPriority(Number(tid), isUrgent ? PRIORITY_HIGHEST : ORDINARY_NICE);
    }
  } catch {
    // Without the privilege the command still works, in its turn.
  }
}

/** Not `process.title`, which would also wipe the flags from `ps`. */
export function nameProcess(): void {
  try {
    writeFileSync("/proc/self/comm", OWN_NAME);
  } catch {
    // It goes by the name of Node, then.
  }
}
