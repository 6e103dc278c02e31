/** The slowest process in the paper's ten cells. */
import { cellRows, runBench } from "./lib/aggsched-bench.js";
import { withGuest } from "./lib/guest.js";
import { report } from "./lib/report.js";

const BONUS = "5M,5M,5M";

const result = await withGuest({}, (guest) =>
  runBench(guest, "paper", `--full --pattern read,write --bonus ${BONUS} --run-time 1s`),
);
const overall = result.overall.slice(1).map(({ name, slowest }) => ({
  measure: `Geometric mean, slowest at ${name}`,
  ...slowest,
  atMost: name === BONUS ? 0.75 : undefined,
  how: result.machine.execution,
}));
report("paper", [...overall, ...cellRows(result, BONUS, 1)], { machine: result.machine });
