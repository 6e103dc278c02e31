import { AggschedError } from "./errors.js";

export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** A measurement has processes to end, even after Ctrl-\. */
const SIGNALS = [...STOP_SIGNALS, "SIGQUIT"] as const;

export class InterruptedError extends AggschedError {
  constructor() {
    super("interrupted", "Its processes have ended, and the stock scheduler is running.");
  }
}

/** Turns Ctrl-C and its like into an abort, so that `work` gets to clean up. */
export async function interruptibly<Result>(
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const controller = new AbortController();
  const abort = (): void => controller.abort(new InterruptedError());
  for (const signal of SIGNALS) process.on(signal, abort);
  try {
    return await work(controller.signal);
  } finally {
    for (const signal of SIGNALS) process.off(signal, abort);
  }
}
