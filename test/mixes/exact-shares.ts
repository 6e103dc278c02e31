/** What each load of a mix gets from a perfect scheduler: hierarchical weighted max-min fairness. */
import { sumOf } from "../../src/base/sum.js";
import {
  allowedCpus,
  isWithin,
  parentOf,
  quotaCpus,
  ROOT_PATH,
  threadCount,
  widthOf,
  type Cgroup,
  type Load,
  type Mix,
} from "./mix.js";

/** The kernel's weights for nice -20 to 19. */
const NICE_WEIGHTS = [
  88761, 71755, 56483, 46273, 36291, 29154, 23254, 18705, 14949, 11916, 9548, 7620, 6100, 4904,
  3906, 3121, 2501, 1991, 1586, 1277, 1024, 820, 655, 526, 423, 335, 272, 215, 172, 137, 110, 87,
  70, 56, 45, 36, 29, 23, 18, 15,
];
const IDLE_WEIGHT = 3;

/** On the scale where nice 0, like a `cpu.weight` of 100, is 1024. */
export function threadWeight({ policy, nice = 0 }: Load): number {
  return policy === "idle" ? IDLE_WEIGHT : (NICE_WEIGHTS[nice + 20] ?? NaN);
}

export function cgroupWeight({ idle, weight = 100 }: Cgroup): number {
  return idle ? IDLE_WEIGHT : (weight * 1024) / 100;
}

/** The CPUs that a load would use with `width` of them to itself, if system calls took no time. */
export function demandCpus(load: Load, width: number): number {
  const { kind, threads, processes = 1, work_us, sleep_us = 0, serial_us = 0 } = load;
  if (kind === "messages") return threadCount(load) / 2;
  if (kind !== "phases") return (threadCount(load) * work_us) / (work_us + sleep_us);
  const parallel_us = threads * work_us;
  return (
    (processes * (parallel_us + serial_us)) / (parallel_us / Math.min(threads, width) + serial_us)
  );
}

interface Claim {
  readonly load: Load;
  cpus: number;
}

/** Together, these can have no more than so many CPUs. */
interface Limit {
  readonly claims: readonly Claim[];
  readonly cpus: number;
}

/** Since cpusets are ranges, shares fit the CPUs if they fit every range between their ends. */
function cpusetLimits(mix: Mix, claims: readonly Claim[]): Limit[] {
  const rangeOf = ({ load }: Claim) => allowedCpus(mix, load.cgroup);
  const firsts = new Set(claims.map((claim) => rangeOf(claim)[0]));
  const lasts = new Set(claims.map((claim) => rangeOf(claim)[1]));
  return [...firsts].flatMap((first) =>
    [...lasts].map((last) => ({
      claims: claims.filter((claim) => rangeOf(claim)[0] >= first && rangeOf(claim)[1] <= last),
      cpus: widthOf([first, last]),
    })),
  );
}

function quotaLimits(mix: Mix, claims: readonly Claim[]): Limit[] {
  return mix.cgroups.map(({ path, quota }) => ({
    claims: claims.filter(({ load }) => isWithin(load.cgroup, path)),
    cpus: quota ? quotaCpus(quota) : Infinity,
  }));
}

/** How time given to a cgroup divides among the claims within it. */
function divide(mix: Mix, claims: readonly Claim[], path: string): [Claim, number][] {
  const own = claims.filter(({ load }) => (load.cgroup ?? ROOT_PATH) === path);
  const children = mix.cgroups.filter((child) => parentOf(child.path) === path);
  const members = [
    ...own.map((claim) => ({
      weight: threadCount(claim.load) * threadWeight(claim.load),
      parts: [[claim, 1]] as [Claim, number][],
    })),
    ...children.map((child) => ({
      weight: cgroupWeight(child),
      parts: divide(mix, claims, child.path),
    })),
  ].filter(({ parts }) => parts.length > 0);
  const total = sumOf(members, ({ weight }) => weight);
  return members.flatMap(({ weight, parts }) =>
    parts.map(([claim, part]): [Claim, number] => [claim, (part * weight) / total]),
  );
}

/**
 * Time is poured in at the root and divides by weight. Loads that reach a limit
 * take no more, and the rest flows to their nearest relatives.
 */
function pour(mix: Mix, demandOf: (load: Load) => number): number[] {
  const claims = mix.loads.map((load) => ({ load, cpus: 0 }));
  const demands = claims.map((claim) => ({ claims: [claim], cpus: demandOf(claim.load) }));
  const limits = [...demands, ...quotaLimits(mix, claims), ...cpusetLimits(mix, claims)];
  for (let growing = claims; growing.length > 0;) {
    const parts = new Map(divide(mix, growing, ROOT_PATH));
    const reached = limits
      .filter((limit) => limit.claims.some((claim) => parts.has(claim)))
      .map((limit) => ({
        limit,
        poured:
          Math.max(limit.cpus - sumOf(limit.claims, ({ cpus }) => cpus), 0) /
          sumOf(limit.claims, (claim) => parts.get(claim) ?? 0),
      }))
      .reduce((first, other) => (other.poured < first.poured ? other : first));
    for (const [claim, part] of parts) claim.cpus += part * reached.poured;
    growing = growing.filter((claim) => !reached.limit.claims.includes(claim));
  }
  return claims.map(({ cpus }) => cpus);
}

function unhinderedCpus(mix: Mix, load: Load): number {
  return demandCpus(load, widthOf(allowedCpus(mix, load.cgroup)));
}

/** While one thread of a team works alone, the team has only that thread's weight. */
function phasedCpus(mix: Mix, team: Load): number {
  const { threads, work_us, serial_us = 0 } = team;
  const cpusOf = (busy: number): number => {
    const phase: Load = { ...team, kind: "compute", threads: busy };
    const loads = mix.loads.map((load) => (load === team ? phase : load));
    return (
      pour({ ...mix, loads }, (load) => unhinderedCpus(mix, load))[loads.indexOf(phase)] ?? NaN
    );
  };
  const parallel_us = threads * work_us;
  return (parallel_us + serial_us) / (parallel_us / cpusOf(threads) + serial_us / cpusOf(1));
}

/** Each load's share, in CPUs. */
export function exactShares(mix: Mix): number[] {
  return pour(mix, (load) => (load.kind === "phases" ? phasedCpus : unhinderedCpus)(mix, load));
}
