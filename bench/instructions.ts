/** The scheduler's own cost, in counted instructions. */
import { formatBlockSize, KIB, MIB } from "../src/measure/block-size.js";
import { ratioOf } from "../src/measure/statistics.js";
import { DEFAULT_SETTINGS, NO_BONUS } from "../src/settings/defaults.js";
import { type Finding, medianRows, ratioRows } from "./lib/comparison.js";
import { wanted } from "./lib/options.js";
import { PEER } from "./lib/peer.js";
import { benchmark } from "./lib/rig.js";
import { compareYieldCost } from "./lib/yield-cost.js";

/** The cost's share falls as the block grows, so these two bound the sizes between them. */
const BLOCKS = [
  { block: 512 * KIB, sweeps: 16 },
  { block: 4 * MIB, sweeps: 3 },
];

await benchmark("instructions", { icount: true, peer: true }, async (rig) => {
  const rows: Finding[] = [];
  if (wanted("Yield and switch")) {
    const yields = await compareYieldCost(rig, [DEFAULT_SETTINGS.bonus, PEER], 10, 100);
    rows.push(
      ...ratioRows("Yield and switch", yields, 1.35),
      ...medianRows("each", yields, "instructions"),
    );
  }
  for (const work of BLOCKS) {
    const label = `${formatBlockSize(work.block)} read`;
    if (!wanted(label)) continue;
    const cost = await rig.compare(label, [NO_BONUS, PEER], async (round) => {
      const result = await rig.workload({ ...work, seed: round + 1, noTrack: true });
      return result.elapsed_ns / result.sweeps;
    });
    const [ours, peer] = cost.settings;
    const ratio = ratioOf(ours?.samples ?? [], peer?.samples ?? []);
    rows.push(
      { measure: `${label} at ${ours?.name} / ${PEER}`, ...ratio, atMost: 1.01 },
      ...ratioRows(label, cost),
      ...medianRows("each sweep", cost, "instructions"),
    );
  }
  return rows;
});
