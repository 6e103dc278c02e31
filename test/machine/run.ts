/** Runs one scenario and prints what each load got: see docs/machine.md. */
import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { formatTable } from "../../src/text/table.js";
import { exactShares } from "../mixes/exact-shares.js";
import { generateMix } from "../mixes/generate.js";
import type { Mix } from "../mixes/mix.js";
import { describeScenario, sharesOf, simulate, wholenessOf, type Scenario } from "./machine.js";

const text = { type: "string" } as const;
const { values, positionals } = parseArgs({
  options: { mix: text, cpus: text, build: text, input: { type: "boolean" } },
  allowPositionals: true,
});
const given = positionals.map(
  (each) => JSON.parse(each.startsWith("{") ? each : readFileSync(each, "utf8")) as object,
);
const scenario = Object.assign(
  values.mix ? generateMix(Number(values.mix), Number(values.cpus ?? 4)) : { cgroups: [] },
  ...given,
) as Scenario;

function print(): void {
  const result = simulate(scenario, values);
  const [shares, exact] = [sharesOf(result), exactShares(scenario as Mix)];
  const titles = ["CPUs", "Exact", "Whole", "Rounds", "Moves", "Wake p99 us", "Longest ms", "Load"];
  const rows = result.loads.map((load, index) => [
    ...[shares[index], exact[index], wholenessOf([load])].map((part) => part?.toFixed(3) ?? ""),
    ...[load.rounds, load.moves, load.wakeup_p99_us ?? "", load.longest_wait_ms].map(String),
    JSON.stringify(scenario.loads[index]),
  ]);
  for (const cgroup of scenario.cgroups ?? []) console.log(JSON.stringify(cgroup));
  const columns = titles.map((title) => ({ title }));
  console.log(formatTable(columns, rows));
  console.log(JSON.stringify({ ...result, loads: undefined }));
}

if (values.input) process.stdout.write(describeScenario(scenario, values));
else print();
