import { AggschedError } from "../base/errors.js";
import type { DomainMode } from "../settings/types.js";
import type { Snapshot } from "../snapshot/snapshot.js";
import { countOf } from "../text/figures.js";
import { CPU_DIRECTORY, listSubdirectories, NODE_DIRECTORY, readText } from "./sysfs.js";

export interface Domain {
  readonly id: number;
  readonly leader: number;
  /** Online, in ascending order. */
  readonly cpus: readonly number[];
  /** Its leader's NUMA node. Only the `system` domain has CPUs on others. */
  readonly node: number;
  /** The other domains, nearest first. Equally near ones go round from its own id. */
  readonly neighbours: readonly number[];
}

export interface Topology {
  readonly source: Snapshot["domain_source"];
  /** In the order of their leaders, with ids from 0. */
  readonly domains: readonly Domain[];
}

/** Far above any kernel's NR_CPUS. It keeps a nonsensical range from filling memory. */
const CPU_NUMBER_LIMIT = 1 << 16;

/** Reads the kernel's form, `0-3,8`, into ascending numbers; undefined if it is not that form. */
export function parseCpuList(text: string): number[] | undefined {
  const cpus = new Set<number>();
  for (const range of text === "" ? [] : text.split(",")) {
    const match = /^(\d+)(?:-(\d+))?$/.exec(range);
    if (!match) return undefined;
    const first = Number(match[1]);
    const last = Number(match[2] ?? first);
    if (first > last || last >= CPU_NUMBER_LIMIT) return undefined;
    for (let cpu = first; cpu <= last; cpu++) cpus.add(cpu);
  }
  return [...cpus].sort((a, b) => a - b);
}

export function formatCpuList(cpus: readonly number[]): string {
  const ranges: [first: number, last: number][] = [];
  for (const cpu of cpus) {
    const open = ranges.at(-1);
    if (open?.[1] === cpu - 1) open[1] = cpu;
    else ranges.push([cpu, cpu]);
  }
  return ranges.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(",");
}

export function readCpus(set: "online" | "possible", root = ""): number[] {
  const path = `${root}${CPU_DIRECTORY}/${set}`;
  const cpus = parseCpuList(readText(path) ?? "");
  if (cpus?.length) return cpus;
  throw new AggschedError(`cannot read the list of CPUs in ${path}`, "Mount sysfs on /sys.");
}

/** The kernel's nr_cpu_ids. CPU numbers may have holes, so it is not a count. */
export function readCpuIdLimit(root = ""): number {
  return Math.max(...readCpus("possible", root)) + 1;
}

/** The CPUs that share this one's highest level of data cache. */
function lastLevelSharers(cpuDirectory: string): number[] | undefined {
  const [last] = listSubdirectories(`${cpuDirectory}/cache`)
    .filter((name) => name.startsWith("index"))
    .map((name) => `${cpuDirectory}/cache/${name}`)
    .filter((cache) => readText(`${cache}/type`) !== "Instruction")
    .map((cache) => ({ cache, level: Number(readText(`${cache}/level`)) }))
    .filter(({ level }) => level > 0)
    .sort((a, b) => b.level - a.level);
  return last && parseCpuList(readText(`${last.cache}/shared_cpu_list`) ?? "");
}

type Groups = readonly (readonly number[])[];

/** Asks one CPU of each group, not all: a large machine has tens of thousands of these files. */
function groupBySharers(
  online: readonly number[],
  sharersOf: (cpu: number) => number[] | undefined,
): Groups | undefined {
  const ungrouped = new Set(online);
  const groups = [];
  for (const cpu of ungrouped) {
    const sharers = sharersOf(cpu);
    if (!sharers?.length) return undefined;
    groups.push([cpu, ...sharers].filter((sharer) => ungrouped.delete(sharer)));
  }
  return groups;
}

function groupByKey(cpus: readonly number[], keyOf: (cpu: number) => unknown): Groups {
  const groups = new Map<unknown, number[]>();
  for (const cpu of cpus) {
    const key = keyOf(cpu);
    groups.set(key, [...(groups.get(key) ?? []), cpu]);
  }
  return [...groups.values()];
}

/** The first grouping that joins any two cores. Without one, no CPU would follow a leader. */
function groupCpus(online: readonly number[], root: string): [Topology["source"], Groups] {
  const directoryOf = (cpu: number): string => `${root}${CPU_DIRECTORY}/cpu${cpu}`;
  const fact = (cpu: number, file: string): string =>
    readText(`${directoryOf(cpu)}/topology/${file}`) ?? "";
  const spansCores = ([first = 0, ...others]: readonly number[]): boolean => {
    const core = parseCpuList(fact(first, "core_cpus_list"));
    return others.some((cpu) => !core?.includes(cpu));
  };
  const serves = (groups: Groups): boolean => groups.length === 1 || groups.some(spansCores);

  const caches = groupBySharers(online, (cpu) => lastLevelSharers(directoryOf(cpu)));
  if (caches && serves(caches)) return ["llc", caches];
  const clusters =
    caches && groupBySharers(online, (cpu) => parseCpuList(fact(cpu, "cluster_cpus_list")));
  if (clusters && serves(clusters)) return ["cluster", clusters];
  const packages = groupByKey(online, (cpu) => fact(cpu, "physical_package_id"));
  return serves(packages) ? ["package", packages] : ["node", [online]];
}

interface Numa {
  readonly nodeOf: (cpu: number) => number;
  readonly distance: (from: number, to: number) => number;
}

/** A kernel without NUMA has no such files, and all is then on node 0. */
function readNuma(root: string): Numa {
  const read = (file: string): string => readText(`${root}${NODE_DIRECTORY}/${file}`) ?? "";
  const nodes = parseCpuList(read("online")) ?? [];
  const nodeOfCpu = new Map(
    nodes.flatMap(
      (node) => parseCpuList(read(`node${node}/cpulist`))?.map((cpu) => [cpu, node] as const) ?? [],
    ),
  );
  // A row has a column for each online node, and their numbers may have holes.
  const rows = new Map(nodes.map((node) => [node, read(`node${node}/distance`).split(" ")]));
  return {
    nodeOf: (cpu) => nodeOfCpu.get(cpu) ?? 0,
    distance: (from, to) => (from === to ? 0 : Number(rows.get(from)?.[nodes.indexOf(to)]) || 1),
  };
}

function domainsOf(groups: Groups, { nodeOf, distance }: Numa): Domain[] {
  const domains = groups
    .map((cpus) => ({ leader: Math.min(...cpus), cpus }))
    .sort((a, b) => a.leader - b.leader)
    .map((domain, id) => ({ id, ...domain, node: nodeOf(domain.leader) }));
  return domains.map((domain) => ({
    ...domain,
    neighbours: [...domains.slice(domain.id + 1), ...domains.slice(0, domain.id)]
      .sort((a, b) => distance(domain.node, a.node) - distance(domain.node, b.node))
      .map(({ id }) => id),
  }));
}

export function readTopology(mode: DomainMode, root = ""): Topology {
  const online = readCpus("online", root);
  const numa = readNuma(root);
  if (mode === "system") return { source: "system", domains: domainsOf([online], numa) };
  const [source, groups] = groupCpus(online, root);
  const withinNodes = groups.flatMap((cpus) => groupByKey(cpus, numa.nodeOf));
  return { source, domains: domainsOf(withinNodes, numa) };
}

export function domainIdsByCpu(domains: readonly Domain[]): Map<number, number> {
  return new Map(domains.flatMap(({ id, cpus }) => cpus.map((cpu) => [cpu, id])));
}

export const DOMAIN_NOUNS: Readonly<Record<Topology["source"], string>> = {
  llc: "cache domain",
  cluster: "cluster",
  package: "package",
  node: "NUMA node",
  system: "domain",
};

/** Such as `CPUs 0-7 in 2 cache domains`. */
export function describeTopology({ source, domains }: Topology): string {
  const cpus = domains.flatMap((domain) => domain.cpus).sort((a, b) => a - b);
  const noun = cpus.length === 1 ? "CPU" : "CPUs";
  return `${noun} ${formatCpuList(cpus)} in ${countOf(domains.length, DOMAIN_NOUNS[source])}`;
}
