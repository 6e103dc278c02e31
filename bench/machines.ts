/** The targets for large machines, on the simulated one. */
import { execFileSync } from "node:child_process";
import { mean } from "../src/measure/statistics.js";
import { simulate, type Activity, type Result, type Scenario } from "../test/machine/machine.js";
import * as scenarios from "../test/machine/scenarios.js";
import { wanted, wholeNumbers } from "./lib/options.js";
import { report, type Row } from "./lib/report.js";

const { server, times } = scenarios;
const SIZES = wholeNumbers("CPUS", [16, 64, 256]);
const CALLBACKS: readonly Activity[] = ["wakeup", "pick", "tick"];
const MOST_GROWTH = 1.5;
const rows: Row[] = [];

function measure(label: string, find: () => Omit<Row, "measure" | "how">): void {
  if (wanted(label)) rows.push({ measure: label, how: "simulated", ...find() });
}

function measureJobs(cpus: number): void {
  const widths = new Set([4, 6, 16, 48, cpus / 2, cpus].filter((width) => width <= cpus));
  for (const width of widths) {
    const jobs =
      width === cpus
        ? "as wide as the machine"
        : `of ${width} against in turn, worse of 2 and 4 deep`;
    measure(`${cpus} CPUs, jobs ${jobs}`, () => ({
      value: Math.max(...[2, 4].map((depth) => scenarios.equalJobs(server(cpus), width, depth))),
      atMost: 1.1,
    }));
  }
  measure(`${cpus} CPUs, jobs of 16 ranks`, () => ({
    value: scenarios.equalJobs(server(cpus), 16, 3, {}, { rank_threads: 1, rounds: 2000 }),
    atMost: 1.2,
  }));
  measure(`${cpus} CPUs, one job twice as wide`, () => ({
    value: scenarios.wideJob(cpus, 2, 4000),
    atMost: 1.5,
  }));
  measure(`${cpus} CPUs, mixed jobs against the best packing, mean of 5`, () => ({
    value: mean(
      times(5, (seed) => scenarios.againstBestPacking(scenarios.mixedJobs(server(cpus), seed + 1))),
    ),
    atMost: 1.25,
  }));
}

function measureShares(cpus: number): void {
  measure(`${cpus} CPUs, 200 limited pods, worst share of a process`, () => {
    const errors = scenarios.shareErrors(scenarios.limitedPods(server(cpus), 200));
    return { value: 100 * Math.max(...errors), unit: "% off", atMost: 3 };
  });
  for (const [name, loads] of Object.entries(scenarios.unevenLoads(server(cpus)))) {
    measure(`${cpus} CPUs, ${name}, idle beside a waiter`, () => {
      const { idle_beside_waiter } = simulate({ ...server(cpus), loads, duration_ms: 1000 });
      return { value: 100 * idle_beside_waiter, unit: "%", atMost: 1 };
    });
  }
}

const counted = new Map<Scenario, Result["costs"]>();

function costsOf(scenario: Scenario): Result["costs"] {
  const costs = counted.get(scenario) ?? simulate(scenario, { build: "counted" }).costs;
  counted.set(scenario, costs);
  return costs;
}

function measureGrowth(
  label: string,
  unit: string,
  [large, small]: readonly [Scenario, Scenario],
  figureOf: (costs: Result["costs"]) => number,
): void {
  measure(label, () => {
    const [own, baseline] = [figureOf(costsOf(large)), figureOf(costsOf(small))];
    return { value: own / baseline, medians: { own, baseline, unit }, atMost: MOST_GROWTH };
  });
}

function measureLongest(label: string, pair: readonly [Scenario, Scenario]): void {
  measureGrowth(`${label}, longest callback`, "steps", pair, (costs) =>
    Math.max(...[...CALLBACKS, "other" as const].map((name) => costs[name].most_steps)),
  );
  measureGrowth(`${label}, longest timer`, "steps", pair, (costs) => costs.timer.most_steps);
}

const small = scenarios.busyServices(server(8));

function measureCosts(cpus: number): void {
  const pair = [scenarios.busyServices(server(cpus)), small] as const;
  for (const name of CALLBACKS) {
    for (const figure of ["steps", "foreign_lines"] as const) {
      const unit = figure.replace("_", " ");
      const label = `${cpus} CPUs against 8, ${unit} of a ${name}`;
      measureGrowth(label, unit, pair, (costs) => costs[name][figure] / costs[name].count);
    }
  }
  measureLongest(`${cpus} CPUs against 8`, pair);
}

execFileSync("make", ["--silent", "machines"], { stdio: "inherit" });
for (const measureAt of [measureJobs, measureShares, measureCosts]) SIZES.forEach(measureAt);
const crowds = [1000, 100].map((crowding) => scenarios.busyServices(server(8), crowding));
measureLongest("6,000 threads against 600", crowds as [Scenario, Scenario]);
measureLongest("Cgroups 1,200 deep against 200, with a ** rule", [
  scenarios.nestedServices(1200),
  scenarios.nestedServices(200),
]);
measure("3 half-busy threads, moves in 6 s", () => ({
  value: simulate(scenarios.HALF_BUSY).loads[0]?.moves ?? NaN,
  unit: "moves",
}));
report("machines", rows);
