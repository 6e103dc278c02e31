/** The CPU controller's files, under cgroup v2 or v1. */
import { posix } from "node:path";
import { readText } from "./sysfs.js";

export interface CpuController {
  readonly isV1: boolean;
  readonly folder: string;
  /** The cgroup that is mounted there. */
  readonly root: string;
}

export function findCpuController(
  mountinfo: string = readText("/proc/self/mountinfo") ?? "",
): CpuController | undefined {
  const mounts = mountinfo.split("\n").map((line) => line.split(" "));
  const v1 = mounts.findLast(
    (fields) => fields.at(-3) === "cgroup" && fields.at(-1)?.split(",").includes("cpu"),
  );
  const [, , , root, folder] = v1 ?? mounts.findLast((fields) => fields.at(-3) === "cgroup2") ?? [];
  return root && folder ? { isV1: v1 !== undefined, folder, root } : undefined;
}

/** A process's cgroup in that controller, from the text of /proc/PID/cgroup. */
export function cpuCgroupOf(cgroups: string): string {
  return (
    (/^\d+:(?:\w+,)*cpu(?:,\w+)*:(.*)$/m.exec(cgroups) ?? /^0::(.*)$/m.exec(cgroups))?.[1] ?? "/"
  );
}

/** Undefined for a cgroup outside what is mounted. */
export function folderOfCgroup(controller: CpuController, cgroup: string): string | undefined {
  const below = posix.relative(controller.root, cgroup);
  return `${below}/`.startsWith("../") ? undefined : posix.join(controller.folder, below);
}

export interface Throttling {
  readonly periods: number;
  readonly throttledPeriods: number;
  readonly throttledNs: number;
}

/** Undefined if it has no quota. */
export function readQuotaCpus({ isV1 }: CpuController, folder: string): number | undefined {
  const [quota, period] = isV1
    ? [readText(`${folder}/cpu.cfs_quota_us`), readText(`${folder}/cpu.cfs_period_us`)]
    : (readText(`${folder}/cpu.max`)?.split(" ") ?? []);
  const cpus = Number(quota) / Number(period);
  return cpus > 0 ? cpus : undefined;
}

/** By the stock scheduler, which sums the time over the CPUs. */
export function readThrottling({ isV1 }: CpuController, folder: string): Throttling | undefined {
  const text = readText(`${folder}/cpu.stat`) ?? "";
  const field = (name: string): number =>
    Number(new RegExp(`^${name} (\\d+)`, "m").exec(text)?.[1]);
  const throttledNs = isV1 ? field("throttled_time") : field("throttled_usec") * 1e3;
  if (Number.isNaN(throttledNs)) return undefined;
  return { periods: field("nr_periods"), throttledPeriods: field("nr_throttled"), throttledNs };
}
