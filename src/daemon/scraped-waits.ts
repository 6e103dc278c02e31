import type { WaitMeter } from "../jobs/waits.js";
import { NO_WAITS, type Waits } from "../snapshot/jobs.js";

export const LEAST_PAUSE_MS = 5000;
/** A measurement takes three looks, so with many threads this holds it to 1% of a CPU. */
export const PAUSE_PER_LOOK = 300;

/**
 * Who has waited since the last measurement, for scrapes. Only a scrape starts one, and its
 * sampling ends a second later, so that a daemon which nobody scrapes does nothing.
 */
export function scrapedWaits(
  meter: Pick<WaitMeter, "look" | "take" | "sampleBriefly">,
): () => Waits {
  let waits = NO_WAITS;
  let nextMs = -Infinity;
  return () => {
    if (performance.now() < nextMs) return waits;
    const start = process.cpuUsage();
    meter.look();
    const { user, system } = process.cpuUsage(start);
    waits = meter.take();
    nextMs =
      performance.now() + Math.max(LEAST_PAUSE_MS, ((user + system) / 1000) * PAUSE_PER_LOOK);
    void meter.sampleBriefly().then(() => {
      // The first look has nothing to compare with, and the next may be minutes away.
      if (waits.window_ms === 0) waits = meter.take();
    });
    return waits;
  };
}
