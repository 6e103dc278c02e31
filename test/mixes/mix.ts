/** A mix is a machine's whole work: a tree of cgroups, and the loads that run in them. */

/** CPUs from the first to the last, both included. */
export type CpuRange = readonly [first: number, last: number];

export interface Quota {
  readonly quota_us: number;
  readonly period_us: number;
}

export interface Cgroup {
  /** Such as `a/b`. Its parent comes before it in the mix. */
  readonly path: string;
  /** `cpu.weight`; 100 by default. */
  readonly weight?: number;
  /** `cpu.idle`, which overrides the weight. */
  readonly idle?: boolean;
  readonly quota?: Quota;
  /** Lies within its parent's. */
  readonly cpuset?: CpuRange;
}

/** Each thread works for `work_us` of CPU time, does what its kind says, and starts again. */
export const KINDS = [
  // Nothing more.
  "compute",
  // Sleeps for `sleep_us`.
  "sleep",
  // Calls sched_yield().
  "yield",
  // Spins until all threads of its process have arrived.
  "barrier",
  // Sleeps until all have arrived, and the first has then worked alone for `serial_us`.
  "phases",
  // Hands the turn to its partner through a pipe, and waits to get it back. Threads come in pairs.
  "messages",
  // Forks a child that exits, and waits for it.
  "fork",
  // Creates and unlinks a file in a tmpfs folder that all loads share, then sleeps for `sleep_us`.
  "create",
  // Appends to a tmpfs file that all loads share, then sleeps for `sleep_us`.
  "append",
] as const;

export type Kind = (typeof KINDS)[number];

export interface Load {
  readonly kind: Kind;
  /** In each process. */
  readonly threads: number;
  /** 1 by default. */
  readonly processes?: number;
  /** A cgroup without children; the root by default. */
  readonly cgroup?: string;
  readonly nice?: number;
  readonly policy?: "batch" | "idle";
  readonly work_us: number;
  readonly sleep_us?: number;
  readonly serial_us?: number;
}

export interface Mix {
  readonly cpus: number;
  readonly cgroups: readonly Cgroup[];
  readonly loads: readonly Load[];
}

export const ROOT_PATH = "";

export function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf("/"), 0));
}

/** Whether `path` is `ancestor` or lies below it. */
export function isWithin(path: string | undefined, ancestor: string): boolean {
  return ancestor === ROOT_PATH || `${path ?? ROOT_PATH}/`.startsWith(`${ancestor}/`);
}

/** The CPUs that the threads of a cgroup may use. */
export function allowedCpus(mix: Pick<Mix, "cpus" | "cgroups">, path = ROOT_PATH): CpuRange {
  const nearest = mix.cgroups.findLast((each) => each.cpuset && isWithin(path, each.path));
  return nearest?.cpuset ?? [0, mix.cpus - 1];
}

export function widthOf([first, last]: CpuRange): number {
  return last - first + 1;
}

export function threadCount(load: Load): number {
  return load.threads * (load.processes ?? 1);
}

export function quotaCpus({ quota_us, period_us }: Quota): number {
  return quota_us / period_us;
}
