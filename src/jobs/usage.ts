/** What was seen of threads, processes and jobs over one stretch of time. */
import type { ThreadSamples } from "../kernel/spin-sampler.js";

export interface ThreadUsage extends ThreadSamples {
  runNs: number;
  /** For a CPU. That includes the time that a quota held it back. */
  waitNs: number;
  /** It sleeps so often that sampling, which costs a little at each switch, would slow it. */
  isRestless: boolean;
}

export interface ProcessUsage {
  readonly pid: number;
  readonly name: string;
  readonly uid: number;
  /** The text of /proc/PID/cgroup. */
  readonly cgroups: string;
  readonly threadCount: number;
  /** Those that ran. */
  readonly threads: readonly ThreadUsage[];
  /** Where its busy threads may run. */
  readonly cpus: readonly number[];
  /** Its parent first. */
  readonly ancestors: readonly number[];
  readonly isFork: boolean;
  /** It has a busy thread that next to never sleeps. */
  readonly isSleepless: boolean;
  /** Read only while it is sleepless. */
  readonly sharedMappings: readonly string[];
  /** Why it could not be sampled. */
  readonly blindness: string | null;
}

/** One process, or the ranks of one launcher. Times are in CPUs: 1 is one thread all the time. */
export interface JobUsage {
  /** By pid. The first gives the job its name. */
  readonly processes: readonly [ProcessUsage, ...ProcessUsage[]];
  readonly cpus: number;
  readonly waitCpus: number;
  /** The part of its CPU time in which it spun, yielded or polled; null if that was not seen. */
  readonly spinShare: number | null;
  /** The part that it would save if its threads always ran at the same moment. */
  readonly stallShare: number | null;
}
