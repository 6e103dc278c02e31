/** The paper's workload, and thread pools, against one process at a time. */
import { KIB, MIB } from "../src/measure/block-size.js";
import { calibrate, type Shape } from "../src/measure/calibrate.js";
import { detailedRows, medianRows } from "./lib/comparison.js";
import { wanted } from "./lib/options.js";
import { againstStock, benchmark } from "./lib/rig.js";

const PAPER = { processes: 10, threads: 100 };
const RUN_NS = 1e9;
const CASES: Record<string, Shape> = {
  "32K read": { ...PAPER, pattern: "read", block: 32 * KIB },
  "512K read": { ...PAPER, pattern: "read", block: 512 * KIB },
  "512K write": { ...PAPER, pattern: "write", block: 512 * KIB },
  "4M read": { ...PAPER, pattern: "read", block: 4 * MIB },
  pool: { processes: 8, threads: 60, pattern: "pool", block: 2 * MIB, sweeps: 1 },
};
const LIMIT = { name: "limit", scheduler: null };

await benchmark("limit", {}, async (rig) => {
  const rows = [];
  for (const [label, shape] of Object.entries(CASES).filter(([name]) => wanted(name))) {
    const sweeps =
      shape.sweeps ??
      (await calibrate(shape, RUN_NS, (trial) => rig.under(null, () => rig.workload(trial))));
    const found = await rig.contest(label, [LIMIT, ...againstStock()], async (round, contender) => {
      const arrival = contender === LIMIT ? "serial" : "shuffled";
      const run = await rig.workload({ ...shape, sweeps, arrival, seed: round + 1 });
      return {
        s: run.elapsed_ns / 1e9,
        "% kept": 100 * (run.aggregation?.same_process_switch_share ?? NaN),
      };
    });
    rows.push(
      ...detailedRows(`${label} / limit`, found.s, "s", 1.15),
      ...medianRows("switches that kept the process", found["% kept"], "%"),
    );
  }
  return rows;
});
