/** The limits on settings. Flags, the file, the socket and the TUI all pass through here. */
import { UsageError } from "../base/errors.js";
import { MAX_BONUS_NS, MAX_SLICE_NS, MIN_SLICE_NS } from "./defaults.js";
import { formatBonusValue, formatDuration } from "./format.js";

/** The kernel's PID_MAX_LIMIT. */
const MAX_PID = 4 * 1024 * 1024;

export const BONUS_FORM =
  "Give TIME,GLOBAL_TIME,GLOBAL, such as 5M,0,0, or one value for all three. Each is from 0 to " +
  `${formatBonusValue(MAX_BONUS_NS)} nanoseconds; 5M, 5ms and 5000000 are the same.`;

export const SLICE_FORM = `Give a time from ${formatDuration(MIN_SLICE_NS)} to ${formatDuration(MAX_SLICE_NS)}, such as 3ms.`;

function isWhole(value: unknown): value is number {
  return typeof value === "number" && Number.isInteger(value);
}

export function validateBonusValue(ns: unknown): number {
  if (!isWhole(ns)) {
    throw new UsageError("a bonus must be a whole number of nanoseconds", BONUS_FORM);
  }
  if (ns < 0) throw new UsageError("a bonus cannot be negative", BONUS_FORM);
  if (ns > MAX_BONUS_NS) {
    throw new UsageError(`a bonus of ${formatBonusValue(ns)} is over the limit`, BONUS_FORM);
  }
  return Math.abs(ns); // -0 passes the checks.
}

export function validateSlice(ns: unknown): number {
  if (!isWhole(ns)) {
    throw new UsageError("a slice must be a whole number of nanoseconds", SLICE_FORM);
  }
  if (ns < MIN_SLICE_NS || ns > MAX_SLICE_NS) {
    const fault = ns < MIN_SLICE_NS ? "short" : "long";
    throw new UsageError(`a slice of ${formatDuration(ns)} is too ${fault}`, SLICE_FORM);
  }
  return ns;
}

export function validatePid(pid: unknown): number {
  if (!isWhole(pid) || pid < 1 || pid > MAX_PID) {
    throw new UsageError("not a process id", `Give a number from 1 to ${MAX_PID}, as ps shows it.`);
  }
  return pid;
}
