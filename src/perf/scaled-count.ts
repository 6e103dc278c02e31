/** What `read` gives for a perf event, each a total since it was opened. */
export interface Reading {
  readonly count: bigint;
  readonly enabledNs: bigint;
  readonly runningNs: bigint;
}

/**
 * The total of an event that may take turns with others on the hardware. Each interval is scaled by
 * its own share of time: scaling the whole by the latest share could make the total fall.
 */
export class ScaledCount {
  #last: Reading = { count: 0n, enabledNs: 0n, runningNs: 0n };
  #total = 0n;

  /** As of the last interval that was measured. */
  get total(): number {
    return Number(this.#total);
  }

  /** False if the event had no turn, so that nothing is known; the next interval covers this one. */
  advance(reading: Reading): boolean {
    const runningNs = reading.runningNs - this.#last.runningNs;
    if (runningNs <= 0n) return false;
    const enabledNs = reading.enabledNs - this.#last.enabledNs;
    this.#total += ((reading.count - this.#last.count) * enabledNs) / runningNs;
    this.#last = reading;
    return true;
  }
}
