import type { Comparison } from "./comparison.js";
import type { Rig, Scheduler } from "./rig.js";

/** A yield that switches nothing is much cheaper, and would not be the same measure. */
const MIN_SWITCHES_PER_YIELD = 0.95;

/** Instructions per yield and switch. It needs a guest whose nanoseconds are instructions. */
export function compareYieldCost(
  rig: Rig,
  schedulers: readonly Scheduler[],
  processes: number,
  threads: number,
): Promise<Comparison> {
  return rig.compare(`${processes} x ${threads} threads`, schedulers, async (round) => {
    const { elapsed_ns, sweeps, context_switches } = await rig.workload({
      processes,
      threads,
      block: 0,
      warmupMs: 30,
      durationMs: 100,
      seed: round + 1,
      noTrack: true,
    });
    if (context_switches < MIN_SWITCHES_PER_YIELD * sweeps) {
      throw new Error(`${sweeps} yields made only ${context_switches} switches`);
    }
    return elapsed_ns / sweeps;
  });
}
