/** The two fields of `perf_event_attr` that say what to count. */
export interface PerfEvent {
  readonly type: number;
  readonly config: bigint;
}

/** A performance monitoring unit of the CPU cores. A hybrid machine has one per kind of core. */
export interface CorePmu {
  readonly name: string;
  readonly type: number;
  /** Undefined if it serves every CPU. */
  readonly cpus: ReadonlySet<number> | undefined;
  /** The events that sysfs lists for it. */
  readonly events: readonly string[];
}

/** An x86 processor, as /proc/cpuinfo names it. */
export interface CpuModel {
  readonly vendor: string;
  readonly family: number;
  readonly model: number;
}

export interface PerfHardware {
  /** Undefined on other architectures. */
  readonly cpu: CpuModel | undefined;
  readonly pmus: readonly CorePmu[];
}
