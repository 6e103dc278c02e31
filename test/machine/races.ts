/** Scenarios that crowd rare events together, for a seed to interleave. */
import { seededRandom } from "../../src/measure/sim/random.js";
import { generateMix } from "../mixes/generate.js";
import type { MachineLoad, Scenario, Topology } from "./machine.js";
import { server, times } from "./scenarios.js";

const TOPOLOGIES: readonly Topology[] = [
  { cpus: 2 },
  { cpus: 2 },
  { cpus: 3 },
  { cpus: 4, smallCpus: 2 },
  { cpus: 4, smt: true },
  { cpus: 8, smt: true, cpusPerDomain: 4 },
  { cpus: 8, cpusPerDomain: 2, cpusPerNode: 4 },
  server(16),
];

/**
 * A random mix, perhaps with ranks, real-time threads, a meddler and a full table. Most are short and
 * quick, so that CPUs meet often. One in eight runs at its own pace for longer than any may wait,
 * perhaps beside thousands of threads.
 */
export function racingScenario(seed: number): Scenario {
  const random = seededRandom(seed);
  const pick = <Item>(...items: Item[]): Item => items[Math.floor(random() * items.length)] as Item;
  const isLong = seed % 8 === 0;
  const topology = pick(...TOPOLOGIES.filter(({ cpus }) => !isLong || cpus <= 4));
  const mix = generateMix(seed, topology.cpus);
  const haste = isLong ? 1 : pick(1, 10, 50);
  const hasten = (us = 0): number => Math.ceil(us / haste);
  const realTime = times(pick(0, 0, 1, 2), (cpu): MachineLoad => {
    // No bound on waits holds if real-time threads leave next to nothing for long.
    const [work_us, sleep_us] = [pick(20, 500, 30_000), pick(isLong ? 20_000 : 1000, 20_000)];
    const affinity = [cpu, cpu] as const;
    return { kind: "sleep", threads: 1, policy: "realtime", affinity, work_us, sleep_us };
  });
  const meddlers = times(pick(0, 1, 2), (cpu): MachineLoad => {
    const rank = pick<Partial<MachineLoad>>({}, { policy: "realtime", affinity: [cpu, cpu] });
    return { kind: "meddle", threads: 1, work_us: 5, sleep_us: hasten(pick(1000, 9000)), ...rank };
  });
  const loads = mix.loads.map((load) => ({
    ...load,
    work_us: hasten(load.work_us),
    sleep_us: hasten(load.sleep_us),
    serial_us: hasten(load.serial_us),
  }));
  const ranks = times(seed % 3 === 0 ? 2 : 0, (launch): MachineLoad => ({
    kind: "barrier",
    threads: topology.cpus * (seed % 9 === 0 ? 2 : 1),
    rank_threads: 1 + (seed % 2),
    work_us: 1000,
    rounds: 100 * launch,
  }));
  const crowds = times(isLong ? pick(0, 1, 2) : 0, (): MachineLoad => {
    const count = pick(300, 1000, 4000);
    return {
      kind: pick("compute", "yield", "sleep", "append"),
      ...pick({ threads: count }, { threads: 1, processes: count }),
      ...{ work_us: pick(300, 5000), sleep_us: 50_000, nice: pick(0, 0, -20, 19) },
      cgroup: pick(...loads).cgroup,
    };
  });
  return {
    ...mix,
    ...topology,
    loads: [...loads, ...ranks, ...crowds, ...realTime, ...meddlers],
    seed,
    kernel: pick("6.18", "7.3"),
    settings: pick({}, {}, { slice_ns: 100_000 }, { slice_ns: 20_000_000 }),
    stallInterval: pick(30, 300, 3000),
    threadLimit: pick(0, 0, 0, 0, 0, 8),
    warmup_ms: 0,
    duration_ms: isLong ? 25_000 : Math.ceil(4000 / topology.cpus / Math.sqrt(haste)),
  };
}
