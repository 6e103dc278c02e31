/** How the instructions per yield and switch grow with the threads and the processes. */
import { ratioOf } from "../src/measure/statistics.js";
import { DEFAULT_SETTINGS } from "../src/settings/defaults.js";
import type { Row } from "./lib/report.js";
import { type Comparison, medianRows } from "./lib/comparison.js";
import { benchmark } from "./lib/rig.js";
import { compareYieldCost } from "./lib/yield-cost.js";

function growthRows(measure: string, many: Comparison, few: Comparison): Omit<Row, "how">[] {
  const growth = ratioOf(many.settings[0]?.samples ?? [], few.settings[0]?.samples ?? []);
  return [
    { measure, ...growth, atMost: 1.25 },
    { measure: "  the same for stock", ...ratioOf(many.stock.samples, few.stock.samples) },
    ...many.settings.map(({ ratio }) => ({ measure: "  the larger, against stock", ...ratio })),
    ...medianRows("the smaller", few, "instructions"),
    ...medianRows("the larger", many, "instructions"),
  ];
}

await benchmark("scaling", { icount: true }, async (rig) => {
  const cost = (processes: number, threads: number): Promise<Comparison> =>
    compareYieldCost(rig, [DEFAULT_SETTINGS.bonus], processes, threads);
  return [
    ...growthRows("10,000 threads against 100", await cost(10, 1000), await cost(10, 10)),
    // As many threads on both sides, and two at least, so that every process has siblings.
    ...growthRows("1,000 processes against 10", await cost(1000, 2), await cost(10, 200)),
  ];
});
