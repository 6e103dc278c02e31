/** The steps from a loaded object to an attached one. */
import { AggschedError, messageOf } from "../base/errors.js";
import { addon, type Handle, type ObjectHandle } from "./addon.js";
import { OPS_MAP } from "./edit-ops.js";

/** Long enough for the kernel to make more spare masks. */
const REFILL_MS = 20;

function makeMasks(object: ObjectHandle): void {
  let before = Infinity;
  for (;;) {
    const missing = addon().runProgram(object, "make_masks", Buffer.alloc(4));
    if (missing === 0) return;
    if (missing >= before) {
      throw new AggschedError(
        "the kernel has no memory for CPU masks",
        "Free some, and try again.",
      );
    }
    before = missing;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, REFILL_MS);
  }
}

function serveTimers(object: ObjectHandle): Handle {
  try {
    return addon().serveTimers(object, "run_timers", "timer_ring");
  } catch (error) {
    throw new AggschedError(
      `on a PREEMPT_RT kernel the timers need a real-time thread, and none started (${messageOf(error)})`,
      "Give aggsched CAP_SYS_NICE, and a cgroup that allows it real-time threads.",
    );
  }
}

/** Closing the handles in order detaches. */
export function attachObject(object: ObjectHandle, isRealTime: boolean): Handle[] {
  makeMasks(object);
  const timers = isRealTime ? [serveTimers(object)] : [];
  try {
    return [addon().attachOps(object, OPS_MAP), ...timers];
  } catch (error) {
    for (const handle of timers) addon().close(handle);
    throw error;
  }
}
