import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkTopology } from "../../../src/kernel/requirements.js";
import { CPU_DIRECTORY, NODE_DIRECTORY } from "../../../src/kernel/sysfs.js";
import {
  describeTopology,
  formatCpuList,
  parseCpuList,
  readCpuIdLimit,
  readTopology,
  type Topology,
} from "../../../src/kernel/topology.js";
import { machineWith } from "./machine.js";

type Cache = [level: number, type: string, sharedCpuList: string];

interface Description {
  online: string;
  possible?: string;
  caches?: (cpu: number) => Cache[];
  packageOf?: (cpu: number) => number;
  coreOf?: (cpu: number) => string;
  clusterOf?: (cpu: number) => string;
  nodes?: Record<number, [cpuList: string, distances: string]>;
}

function machine({
  online,
  possible = online,
  caches,
  packageOf,
  coreOf,
  clusterOf,
  nodes = {},
}: Description) {
  const files = { [`${CPU_DIRECTORY}/online`]: online, [`${CPU_DIRECTORY}/possible`]: possible };
  for (const cpu of parseCpuList(online) ?? []) {
    const directory = `${CPU_DIRECTORY}/cpu${cpu}`;
    if (packageOf) files[`${directory}/topology/physical_package_id`] = String(packageOf(cpu));
    if (coreOf) files[`${directory}/topology/core_cpus_list`] = coreOf(cpu);
    if (clusterOf) files[`${directory}/topology/cluster_cpus_list`] = clusterOf(cpu);
    caches?.(cpu).forEach(([level, type, shared], index) => {
      files[`${directory}/cache/index${index}/level`] = String(level);
      files[`${directory}/cache/index${index}/type`] = type;
      files[`${directory}/cache/index${index}/shared_cpu_list`] = shared;
    });
  }
  for (const [node, [cpuList, distances]] of Object.entries(nodes)) {
    files[`${NODE_DIRECTORY}/online`] = Object.keys(nodes).join(",");
    files[`${NODE_DIRECTORY}/node${node}/cpulist`] = cpuList;
    files[`${NODE_DIRECTORY}/node${node}/distance`] = distances;
  }
  return machineWith(files);
}

const lists = ({ domains }: Topology) => domains.map(({ cpus }) => formatCpuList(cpus));

/** The aligned run of `size` CPUs that holds `cpu`. */
function run(cpu: number, size: number) {
  const first = cpu - (cpu % size);
  return `${first}-${first + size - 1}`;
}

describe("CPU lists", () => {
  test("survive being written and read", () => {
    const cpuSets = fc.uniqueArray(fc.nat(80)).map((cpus) => cpus.sort((a, b) => a - b));
    const property = fc.property(cpuSets, (cpus) => {
      expect(parseCpuList(formatCpuList(cpus))).toEqual(cpus);
    });
    fc.assert(property, { seed: 1 });
  });

  test.each(["3-1", "0-", "-1", "0,,1", "a", "0-4294967295", "(null)"])("%s is refused", (text) => {
    expect(parseCpuList(text)).toBeUndefined();
  });

  test("any text gives ascending numbers or nothing", () => {
    const texts = fc.string({ unit: fc.constantFrom(..."0123456789-, \n") });
    const property = fc.property(texts, (text) => {
      const cpus = parseCpuList(text) ?? [];
      return cpus.every((cpu, index) => cpu > (cpus[index - 1] ?? -1));
    });
    fc.assert(property, { seed: 2, numRuns: 500 });
  });
});

describe("machines that we cannot boot", () => {
  test("1,024 CPUs in 64 core complexes, with SMT siblings 512 apart", () => {
    const root = machine({
      online: "0-1023",
      caches: (cpu) => [[3, "Unified", `${run(cpu % 512, 8)},${run((cpu % 512) + 512, 8)}`]],
    });
    const topology = readTopology("llc", root);
    expect(topology.domains.map(({ id, leader }) => [id, leader])).toEqual(
      Array.from({ length: 64 }, (_, id) => [id, id * 8]),
    );
    expect(lists(topology).at(-1)).toBe("504-511,1016-1023");
    expect(describeTopology(topology)).toBe("CPUs 0-1023 in 64 cache domains");
    expect(lists(readTopology("system", root))).toEqual(["0-1023"]);
  });

  test("two sockets whose CPU numbers alternate", () => {
    const root = machine({
      online: "0-7",
      caches: (cpu) => [
        [1, "Data", `${cpu}`],
        [1, "Instruction", `${cpu}`],
        [2, "Unified", `${cpu}`],
        [3, "Unified", cpu % 2 ? "1,3,5,7" : "0,2,4,6"],
      ],
    });
    expect(lists(readTopology("llc", root))).toEqual(["0,2,4,6", "1,3,5,7"]);
  });

  test("a hybrid whose low-power cores are outside the L3", () => {
    const root = machine({
      online: "0-21",
      caches: (cpu) =>
        cpu < 20
          ? [
              [2, "Unified", run(cpu, 2)],
              [3, "Unified", "0-19"],
            ]
          : [[2, "Unified", "20-21"]],
    });
    expect(lists(readTopology("llc", root))).toEqual(["0-19", "20-21"]);
  });

  test("the highest level counts, wherever it is listed, unless it holds only instructions", () => {
    const root = machine({
      online: "0-7",
      caches: (cpu) => [
        [2, "Unified", run(cpu, 4)],
        [3, "Instruction", "0-7"],
        [1, "Data", `${cpu}`],
      ],
    });
    expect(lists(readTopology("llc", root))).toEqual(["0-3", "4-7"]);
  });

  test("offline CPUs lead nothing, even if a cache still lists them", () => {
    const root = machine({
      online: "1-3,10,12-13",
      possible: "0-15,64-79",
      caches: (cpu) => [[3, "Unified", run(cpu, 4)]],
    });
    expect(readTopology("llc", root).domains).toEqual([
      { id: 0, leader: 1, cpus: [1, 2, 3], node: 0, neighbours: [1, 2] },
      { id: 1, leader: 10, cpus: [10], node: 0, neighbours: [2, 0] },
      { id: 2, leader: 12, cpus: [12, 13], node: 0, neighbours: [0, 1] },
    ]);
    expect(readCpuIdLimit(root)).toBe(80);
  });

  test("firmware that contradicts itself still gives each CPU one domain", () => {
    const root = machine({
      online: "0-3",
      caches: (cpu) => [[3, "Unified", cpu === 0 ? "0-1" : "1-2"]],
    });
    expect(lists(readTopology("llc", root))).toEqual(["0-1", "2", "3"]);
  });

  test("without cache information, 160 CPUs fall back to their packages", () => {
    const root = machine({ online: "0-159", packageOf: (cpu) => (cpu < 80 ? 36 : 5418) });
    const topology = readTopology("llc", root);
    expect([topology.source, ...lists(topology)]).toEqual(["package", "0-79", "80-159"]);
  });

  test("without packages either, there is one domain", () => {
    expect(lists(readTopology("llc", machine({ online: "0-3" })))).toEqual(["0-3"]);
  });

  test("without sysfs, the error says so", () => {
    expect(() => readTopology("llc", machineWith({}))).toThrow(/cannot read the list of CPUs/);
  });
});

describe("where each core has its last-level cache to itself", () => {
  const coreOf = (cpu: number) => run(cpu, 2);
  const cores: Description = {
    online: "0-15",
    coreOf,
    caches: (cpu) => [[2, "Unified", coreOf(cpu)]],
  };

  test.each<[string, Partial<Description>, string[]]>([
    ["cluster", { clusterOf: (cpu) => run(cpu, 4) }, ["0-3", "4-7", "8-11", "12-15"]],
    ["package", { clusterOf: coreOf, packageOf: (cpu) => cpu >> 3 }, ["0-7", "8-15"]],
    ["package", { packageOf: () => 0 }, ["0-15"]],
    ["NUMA node", { clusterOf: coreOf, packageOf: (cpu) => cpu >> 1 }, ["0-15"]],
  ])("a %s that joins cores is a domain, with a warning", (noun, description, domains) => {
    const root = machine({ ...cores, ...description });
    expect(lists(readTopology("llc", root))).toEqual(domains);
    expect(checkTopology("llc", root)).toMatchObject({
      level: "warning",
      message: expect.stringContaining(`each ${noun} is`),
    });
    expect(checkTopology("system", root).level).toBe("ok");
  });

  test("a machine of one core has nothing to fall back to", () => {
    expect(readTopology("llc", machine({ ...cores, online: "0-1" })).source).toBe("llc");
  });
});

describe("NUMA", () => {
  test("a cache that spans nodes is split, unless the system is one domain", () => {
    const root = machine({
      online: "0-7",
      caches: (cpu) => [[3, "Unified", run(cpu, 4)]],
      nodes: { 0: ["0,2,4,6", "10 12"], 1: ["1,3,5,7", "12 10"] },
    });
    expect(lists(readTopology("llc", root))).toEqual(["0,2", "1,3", "4,6", "5,7"]);
    expect(readTopology("system", root).domains).toMatchObject([{ node: 0, neighbours: [] }]);
  });

  test("neighbours go by distance and then round, past holes and nodes of memory alone", () => {
    const root = machine({
      online: "0-11",
      caches: (cpu) => [[3, "Unified", run(cpu, 2)]],
      nodes: {
        0: ["0-3", "10 11 32 16"],
        1: ["", "11 10 32 16"],
        4: ["4-7", "32 32 10 32"],
        8: ["8-11", "16 16 32 10"],
      },
    });
    expect(readTopology("llc", root).domains).toMatchObject([
      { node: 0, neighbours: [1, 4, 5, 2, 3] },
      { node: 0, neighbours: [0, 4, 5, 2, 3] },
      { node: 4, neighbours: [3, 4, 5, 0, 1] },
      { node: 4, neighbours: [2, 4, 5, 0, 1] },
      { node: 8, neighbours: [5, 0, 1, 2, 3] },
      { node: 8, neighbours: [4, 0, 1, 2, 3] },
    ]);
  });
});
