import { AggschedError, messageOf, type Warning } from "../base/errors.js";
import type { Log } from "./log.js";

const RETRY_MS = { first: 1000, longest: 30_000 };

/**
 * Something beside the scheduling, such as the metrics port, that may have to wait for the network
 * or a directory service. The scheduler does not wait with it: it is tried again until it works.
 */
export class Sideline<Value> {
  /** Why it does not work just now. */
  warning: Warning | undefined;

  private retry: NodeJS.Timeout | undefined;
  private latest: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(
    private readonly subject: string,
    private readonly apply: (value: Value) => Promise<void>,
    private readonly log: Log,
  ) {}

  /** Resolves after the first try. If that fails, it throws only when the value is `required`. */
  change(value: Value, required = false): Promise<void> {
    return this.inTurn(() => this.attempt(value, required, RETRY_MS.first));
  }

  /** Resolves when no try is under way, and none will follow. */
  close(): Promise<void> {
    this.closed = true;
    return this.inTurn(() => Promise.resolve(clearTimeout(this.retry)));
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    const done = this.latest.then(step);
    this.latest = done.catch(() => undefined);
    return done;
  }

  private async attempt(value: Value, required: boolean, pauseMs: number): Promise<void> {
    clearTimeout(this.retry);
    this.retry = undefined;
    if (this.closed) return;
    try {
      await this.apply(value);
      if (this.warning) this.log.info(`no longer waiting for ${this.subject}`);
      this.warning = undefined;
    } catch (error) {
      if (required) throw error;
      const remedy = error instanceof AggschedError ? ` ${error.remedy}` : "";
      this.warning = {
        message: messageOf(error),
        remedy: `Scheduling goes on, and aggsched keeps trying.${remedy}`,
      };
      const again = async (): Promise<void> => {
        // A change may have come first.
        if (this.retry !== retry) return;
        await this.attempt(value, false, Math.min(2 * pauseMs, RETRY_MS.longest));
      };
      const retry = setTimeout(() => void this.inTurn(again), pauseMs);
      this.retry = retry;
    }
  }
}
