/** The wake-up latency of an ordinary sleeper beside the paper's workload. */
import { bonusOf, DEFAULT_SETTINGS, MAX_BONUS_NS, NO_BONUS } from "../src/settings/defaults.js";
import { benchmark, medianRows, ratioRows } from "./lib/rig.js";

const LARGEST_BONUS = bonusOf(MAX_BONUS_NS, MAX_BONUS_NS, MAX_BONUS_NS);

await benchmark("sleeper", {}, async (rig) => {
  const bonuses = [NO_BONUS, DEFAULT_SETTINGS.bonus, LARGEST_BONUS];
  const latency = await rig.compare("p99 in ms", bonuses, async (round) => {
    const { sleeper } = await rig.workload({
      warmupMs: 300,
      durationMs: 4000,
      sleeperUs: 5000,
      seed: round + 1,
    });
    if (!sleeper) throw new Error("The sleeper never woke.");
    // Below 100 wake-ups, the 99th percentile is the worst of them.
    console.error(`  ${sleeper.wakeups} wake-ups`);
    return sleeper.p99_ns / 1e6;
  });
  return [...ratioRows("Sleeper's p99", latency, 1.5), ...medianRows("p99", latency, "ms")];
});
