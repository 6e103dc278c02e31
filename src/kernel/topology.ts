import { AggschedError } from "../base/errors.js";
import type { DomainMode } from "../settings/types.js";
import type { Snapshot } from "../snapshot/snapshot.js";
import { countOf } from "../text/figures.js";
import { CPU_DIRECTORY, listSubdirectories, readText } from "./sysfs.js";

export interface Domain {
  readonly id: number;
  readonly leader: number;
  /** Online, in ascending order. */
  readonly cpus: readonly number[];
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
  const sharers = last && parseCpuList(readText(`${last.cache}/shared_cpu_list`) ?? "");
  return sharers?.length ? sharers : undefined;
}

/** Reads the files of one CPU in each cache, not of all: a large machine has tens of thousands. */
function groupByCache(online: readonly number[], root: string): number[][] | undefined {
  const ungrouped = new Set(online);
  const groups = [];
  for (const cpu of ungrouped) {
    const sharers = lastLevelSharers(`${root}${CPU_DIRECTORY}/cpu${cpu}`);
    if (!sharers) return undefined;
    groups.push([cpu, ...sharers].filter((sharer) => ungrouped.delete(sharer)));
  }
  return groups;
}

function groupByPackage(online: readonly number[], root: string): number[][] {
  const packages = new Map<string | undefined, number[]>();
  for (const cpu of online) {
    const id = readText(`${root}${CPU_DIRECTORY}/cpu${cpu}/topology/physical_package_id`);
    packages.set(id, [...(packages.get(id) ?? []), cpu]);
  }
  return [...packages.values()];
}

function topologyOf(source: Topology["source"], groups: readonly number[][]): Topology {
  return { source, domains: groups.map((cpus, id) => ({ id, leader: Math.min(...cpus), cpus })) };
}

export function readTopology(mode: DomainMode, root = ""): Topology {
  const online = readCpus("online", root);
  if (mode === "system") return topologyOf("system", [online]);
  const caches = groupByCache(online, root);
  return caches ? topologyOf("llc", caches) : topologyOf("package", groupByPackage(online, root));
}

export function domainIdsByCpu(domains: readonly Domain[]): Map<number, number> {
  return new Map(domains.flatMap(({ id, cpus }) => cpus.map((cpu) => [cpu, id])));
}

/** Such as `CPUs 0-7 in 2 cache domains`. */
export function describeTopology({ source, domains }: Topology): string {
  const cpus = domains.flatMap((domain) => domain.cpus).sort((a, b) => a - b);
  const kind = { llc: "cache domain", package: "package", system: "domain" }[source];
  const noun = cpus.length === 1 ? "CPU" : "CPUs";
  return `${noun} ${formatCpuList(cpus)} in ${countOf(domains.length, kind)}`;
}
