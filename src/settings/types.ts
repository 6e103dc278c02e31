import type { Warning } from "../base/errors.js";

/** Nanoseconds of vruntime, in the paper's order. */
export interface Bonus {
  readonly time_ns: number;
  readonly global_time_ns: number;
  readonly global_ns: number;
}

/** What can change while the scheduler runs. */
export interface Settings {
  readonly bonus: Bonus;
  readonly slice_ns: number;
  /** Whether threads that wait for each other by spinning are given their turns together. */
  readonly gangs: boolean;
}

/** What a process can have in place of the general settings. It follows those for the rest. */
export type OwnSettings = Partial<Pick<Settings, "bonus" | "gangs">>;

export type DomainMode = "llc" | "system";

/** Gives the processes with a name, or below a cgroup, their own settings. */
export interface ProcessRule extends OwnSettings {
  readonly match: "name" | "cgroup";
  /** A name as in /proc/PID/comm, or a path or pattern such as /system.slice/db.service. */
  readonly value: string;
  /** The processes below the cgroup, or below each that the pattern matches, are one job. */
  readonly job?: true;
}

export interface ListenAddress {
  readonly host: string;
  readonly port: number;
}

/** Everything that `load` takes, after defaults, the file and the flags are merged. */
export interface LoadOptions extends Settings {
  readonly domain: DomainMode;
  readonly metrics: ListenAddress | undefined;
  readonly perfEvent: string | undefined;
  readonly tui: boolean;
  /** A group whose members may read the status without root. */
  readonly statusGroup: string | undefined;
  readonly rules: readonly ProcessRule[];
  /** What must work at once for `load` to start. The rest is tried until it does. */
  readonly required: readonly ("metrics" | "statusGroup")[];
  /** About values that are kept as read, but are unlikely to do what was meant. */
  readonly warnings: readonly Warning[];
}
