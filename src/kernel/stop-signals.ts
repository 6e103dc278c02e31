import { setImmediate } from "node:timers/promises";
import { addon } from "./addon.js";

/**
 * Runs work that holds the thread for seconds, as the verifier does, while no handler in JavaScript
 * could run. A stop signal meanwhile ends the process, so the work must leave nothing to clean up.
 * `signalled` tells of a signal that came before.
 */
export async function exitingOnStopSignal<Result>(
  signalled: Promise<unknown>,
  work: () => Result,
): Promise<Result> {
  const handlers = addon().exitOnStopSignal();
  try {
    // Node may hold a signal that it has yet to deliver. It polls between two immediates.
    const polled = setImmediate().then(() => setImmediate(false));
    if (await Promise.race([signalled.then(() => true), polled])) process.exit(0);
    return work();
  } finally {
    addon().close(handlers);
  }
}
