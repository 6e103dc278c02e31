import type { Warning } from "../base/errors.js";
import type { Counter, Reason } from "./counters.js";
import type { Bonus, DomainMode, ProcessRule, Settings } from "../settings/types.js";
import type { GangStanding } from "./standing.js";

/**
 * The scheduler at one moment: what `status --json` prints, and all that the TUI and the metrics
 * see. Counts are totals since `load`. Names are as the kernel has them, so a view must escape them.
 */
export interface Snapshot extends Settings {
  /** `enabled` only while the kernel says that this scheduler is attached. */
  readonly state: "enabled" | "reattaching" | "disabled";
  /** CLOCK_MONOTONIC, for rates. */
  readonly time_ms: number;
  readonly uptime_ms: number;
  /** Like every pid here, as the asker sees it; 0 if the daemon is outside its pid namespace. */
  readonly pid: number;
  readonly build: BuildInfo;
  /** What is not as it was meant to be: in the configuration, the monitoring or a container. */
  readonly warnings: readonly Warning[];
  readonly reattachments: number;
  readonly domain_mode: DomainMode;
  /** What the domains were drawn from; the middle three stand in where sysfs lists no shared cache. */
  readonly domain_source: "llc" | "cluster" | "package" | "node" | "system";
  readonly domains: readonly DomainSnapshot[];
  /** Every CPU that has been online since `load`. */
  readonly cpus: readonly CpuSnapshot[];
  readonly wait: WaitHistogram;
  readonly perf: PerfStatus;
  readonly tables: TableUsage;
  /** Cgroups with a `cpu.max`: the most throttled first, and a bounded number. */
  readonly quotas: readonly QuotaSnapshot[];
  readonly rules: readonly ProcessRule[];
  /** The host's path for the cgroup that the rules call `/`. */
  readonly cgroup_root: string;
  /** Processes that have settings of their own now. Empty below the detail `processes`. */
  readonly overrides: readonly ProcessOverride[];
  /** The busiest first, and a bounded number. Empty below the detail `processes`. */
  readonly processes: readonly ProcessSnapshot[];
  /** Only at the detail `timeline`. */
  readonly timeline?: Timeline;
}

/** Each level adds to the one before it, and costs more to take. */
export type SnapshotDetail = "counters" | "processes" | "timeline";

export interface BuildInfo {
  readonly version: string;
  readonly kernel: string;
  readonly libbpf: string;
}

export interface ProcessName {
  readonly pid: number;
  readonly name: string;
}

export interface DomainSnapshot {
  readonly id: number;
  readonly leader: number;
  readonly cpus: readonly number[];
  /** An opaque id, or null when the leader has published none. */
  readonly global_mm: number | null;
  /** Null too below the detail `processes`. */
  readonly global_process: ProcessName | null;
}

export interface CpuSnapshot {
  readonly cpu: number;
  /** Null while the CPU is offline. */
  readonly domain: number | null;
  readonly picks: Readonly<Record<Reason, number>>;
  readonly counters: Readonly<Record<Counter, number>>;
  readonly queue_depth: number;
  /** Null when none of our threads runs, and below the detail `processes`. */
  readonly running: ProcessName | null;
  /** Occurrences of `perf.event`, or null when this CPU's counter cannot be read. */
  readonly perf_count: number | null;
}

/** The wait from runnable to running, over all CPUs. */
export interface WaitHistogram {
  readonly upper_bounds_ns: readonly number[];
  /** Not cumulative, and one longer than the bounds: the last holds all longer waits. */
  readonly counts: readonly number[];
  readonly sum_ns: number;
}

export type PerfStatus =
  | {
      readonly available: true;
      /** Only `l2` may be shown as L2 misses. */
      readonly kind: "l2" | "generic" | "custom";
      /** What is counted, such as `L2 misses` or `context-switches`. */
      readonly event: string;
    }
  | { readonly available: false; readonly reason: string };

export interface TableUsage {
  readonly threads: number;
  readonly processes: number;
  readonly cgroups: number;
  readonly overflow_threads: number;
}

/** A cgroup's `cpu.max`, and what enforcing it took. The counts restart at a reattach. */
export interface QuotaSnapshot {
  /** Its path from the host's root, cut short if it is very long. Equal ones end in `//` and a number. */
  readonly cgroup: string;
  readonly quota_ns: number;
  readonly period_ns: number;
  readonly burst_ns: number;
  /** Periods in which it ran or was throttled, and those in which it was throttled. */
  readonly periods: number;
  readonly throttled_periods: number;
  /** Time on the clock, not summed over CPUs. */
  readonly throttled_ns: number;
  /** Turns given beyond the quota, so that no thread waited long enough to trip the watchdog. */
  readonly overruns: number;
}

export interface ProcessOverride extends ProcessName {
  readonly source: "cgroup" | "name" | "pid";
  /** These two are what is in force, whether it is the process's own or the general one. */
  readonly bonus: Bonus;
  readonly gangs: boolean;
}

/** What a process's cgroup stands for. The name is a unit's, a container's short id or a pod's uid. */
export interface ProcessOwner {
  readonly kind: "unit" | "container" | "pod";
  readonly name: string;
}

export interface ProcessSnapshot extends ProcessName {
  readonly owner: ProcessOwner | null;
  /** An opaque id, or null for a kernel thread. */
  readonly mm: number | null;
  readonly threads: number;
  /** CPUs' worth of time since the previous look; 1 is one whole CPU. */
  readonly cpu_share: number;
  /** The part of its picks in that time that were time or global; null if it had none. */
  readonly aggregated_share: number | null;
  /** Whether its threads are given their turns together. */
  readonly gang: boolean;
  readonly gang_standing: GangStanding;
  /** An opaque id that the processes of one job have in common, or null. */
  readonly job: number | null;
  /** The part of its time as a gang in which none of its threads waited; null if it had none. */
  readonly gang_share: number | null;
}

/** What each CPU ran, sampled at the scheduler tick. */
export interface Timeline {
  readonly period_ms: number;
  /** The number of the last sample's period, counted from boot. */
  readonly last_period: number;
  /** Pids, oldest first; 0 is idle, and -1 a process that the asker cannot see. */
  readonly cpus: readonly { readonly cpu: number; readonly pids: readonly number[] }[];
}
