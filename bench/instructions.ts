/** The scheduler's own cost, in counted instructions. */
import { formatBlockSize, KIB, MIB } from "../src/measure/block-size.js";
import { DEFAULT_SETTINGS, NO_BONUS } from "../src/settings/defaults.js";
import { benchmark, medianRows, ratioRows } from "./lib/rig.js";
import { compareYieldCost } from "./lib/yield-cost.js";

/** The cost's share falls as the block grows, so these two bound the sizes between them. */
const BLOCKS = [
  { block: 512 * KIB, sweeps: 16 },
  { block: 4 * MIB, sweeps: 3 },
];

await benchmark("instructions", { icount: true }, async (rig) => {
  const yields = await compareYieldCost(rig, [DEFAULT_SETTINGS.bonus], 10, 100);
  const rows = [
    ...ratioRows("Yield and switch", yields, 1.35),
    ...medianRows("each", yields, "instructions"),
  ];
  for (const work of BLOCKS) {
    const label = `${formatBlockSize(work.block)} read`;
    const cost = await rig.compare(label, [NO_BONUS], async (round) => {
      const result = await rig.workload({ ...work, seed: round + 1, noTrack: true });
      return result.elapsed_ns / result.sweeps;
    });
    rows.push(...ratioRows(label, cost, 1.01), ...medianRows("each sweep", cost, "instructions"));
  }
  return rows;
});
