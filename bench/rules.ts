/** The paper's ten cells again, with every bonus given by a per-process rule. */
import { calibrate } from "../src/measure/calibrate.js";
import { cellName, PAPER_BLOCKS } from "../src/measure/plan.js";
import { geometricMean } from "../src/measure/statistics.js";
import { DEFAULT_SETTINGS } from "../src/settings/defaults.js";
import { ratioRows } from "./lib/comparison.js";
import { wanted } from "./lib/options.js";
import { benchmark } from "./lib/rig.js";

const RUN_NS = 1e9;

await benchmark("rules", { byRule: true }, async (rig) => {
  const rows = [];
  for (const pattern of ["read", "write"] as const) {
    for (const block of PAPER_BLOCKS) {
      const label = cellName({ pattern, block_bytes: block });
      if (!wanted(label)) continue;
      const shape = { processes: 10, threads: 100, pattern, block };
      const sweeps = await calibrate(shape, RUN_NS, (trial) => rig.workload(trial));
      const time = await rig.compare(label, [DEFAULT_SETTINGS.bonus], async (round) => {
        const result = await rig.workload({ ...shape, sweeps, seed: round + 1 });
        return result.elapsed_ns;
      });
      rows.push(...ratioRows(`${label}, slowest`, time, 1));
    }
  }
  const value = geometricMean(rows.map((row) => row.value));
  return [{ measure: "Geometric mean", value, atMost: 0.75 }, ...rows];
});
