/** One line of figures over many mixes, by which to judge a change: weigh.ts [BUILD]... */
import { sumOf } from "../../src/base/sum.js";
import { mean } from "../../src/measure/statistics.js";
import { formatTable } from "../../src/text/table.js";
import { exactShares } from "../mixes/exact-shares.js";
import { generateMix } from "../mixes/generate.js";
import { sharesOf, simulate, type MachineLoad, type Result, type Topology } from "./machine.js";
import { times } from "./scenarios.js";

const MIXES = 25;
const TOPOLOGIES: readonly Topology[] = [
  { cpus: 2 },
  { cpus: 4 },
  { cpus: 4, smallCpus: 2 },
  { cpus: 8, smt: true, cpusPerDomain: 4 },
  { cpus: 16, smt: true, cpusPerDomain: 8 },
];
/** In `enum counter`. */
const [SWITCHES, SAME_MM_SWITCHES, BESIDE_LEADER] = [1, 2, 3];
const REAL_TIME: MachineLoad = {
  ...{ kind: "sleep", threads: 1, work_us: 100_000, sleep_us: 100_000 },
  ...{ policy: "realtime", affinity: [0, 0] },
};

/** How far the unluckiest of a load's like processes falls behind their mean. */
function unevenness({ processes }: Result["loads"][number]): number {
  const used = processes.map(({ cpu_ms }) => cpu_ms);
  return mean(used) > 100 ? 1 - Math.min(...used) / mean(used) : 0;
}

function figuresOf(topology: Topology, seed: number, build: string): Record<string, number> {
  const mix = generateMix(seed, topology.cpus);
  const loads = [...mix.loads, ...(seed % 5 === 0 ? [REAL_TIME] : [])];
  const result = simulate({ ...mix, ...topology, loads, seed, duration_ms: 2000 }, { build });
  const own = result.loads.slice(0, mix.loads.length);
  const [shares, cpuMs] = [sharesOf(result), topology.cpus * result.elapsed_ms];
  const shortfalls = exactShares(mix).map((exact, at) => Math.max(exact - (shares[at] ?? 0), 0));
  const workMs = own.map(({ rounds }, at) => (rounds * (loads[at]?.work_us ?? 0)) / 1000);
  const perSwitch = (counter: number): number =>
    (result.counters[counter] ?? 0) / (1 + (result.counters[SWITCHES] ?? 0));
  return {
    "Work %": (100 * sumOf(workMs, (ms) => ms)) / cpuMs,
    "Short %": (100 * sumOf(shortfalls, (cpus) => cpus)) / topology.cpus,
    "Uneven %": 100 * Math.max(...own.map(unevenness)),
    "Idle %": 100 * result.idle_beside_any_waiter,
    "Wake log2 us": mean(own.map(({ wakeup_p99_us }) => Math.log2(wakeup_p99_us ?? 1))),
    "Siblings %": 100 * perSwitch(SAME_MM_SWITCHES),
    "Beside %": 100 * perSwitch(BESIDE_LEADER),
    "Moves/s": (1000 * sumOf(own, ({ moves }) => moves)) / cpuMs,
    "Far/s": (1000 * sumOf(own, ({ domain_moves }) => domain_moves)) / cpuMs,
  };
}

const builds = process.argv.length > 2 ? process.argv.slice(2) : ["plain"];
const surveys = builds.map((build) => {
  return TOPOLOGIES.flatMap((topology) =>
    times(MIXES, (seed) => figuresOf(topology, seed + 1, build)),
  );
});
const names = Object.keys(surveys[0]?.[0] ?? {});
const rows = surveys.map((runs, index) => [
  builds[index] ?? "",
  ...names.map((name) => mean(runs.map((run) => run[name] ?? NaN)).toFixed(2)),
]);
const columns = ["Build", ...names].map((title) => ({ title }));
console.log(formatTable(columns, rows));
