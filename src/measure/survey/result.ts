/** What `aggsched survey --json` prints. Times are in CPUs: 1 is one thread all the time. */
import type { ProcessOwner } from "../../snapshot/snapshot.js";
import type { Machine } from "../machine.js";
import type { Scope } from "./scope.js";

export const SURVEY_FORMAT = { format: "aggsched-survey", version: 1 } as const;

export interface SurveyedQuota {
  readonly cgroup: string;
  readonly cpus: number;
  /** The stock scheduler sums it over the CPUs, and aggsched does not. Null if it is not known. */
  readonly throttled_ns: number | null;
  /** The part of its periods in which it was throttled. */
  readonly throttled_period_share: number | null;
}

export interface Finding {
  readonly verdict: "gain" | "none" | "unknown";
  readonly reason: string;
  /** A cure that needs no other scheduler. */
  readonly advice: string | null;
  /** Spent waiting for a thread of the job that had no CPU. Null if that was not seen. */
  readonly lost_cpus: number | null;
}

export interface SurveyedJob extends Finding {
  readonly name: string;
  /** Several for the ranks of one launcher. */
  readonly pids: readonly number[];
  readonly user: string;
  readonly owner: ProcessOwner | null;
  readonly threads: number;
  readonly cpus: number;
  readonly wait_cpus: number;
  readonly spin_cpus: number | null;
  readonly quota: SurveyedQuota | null;
}

export interface SurveyResult extends Readonly<typeof SURVEY_FORMAT> {
  readonly machine: Machine;
  /** `stock`, `aggsched`, another sched_ext scheduler's name, or `changed` if it did meanwhile. */
  readonly scheduler: string;
  readonly started: string;
  readonly duration_ns: number;
  readonly scope: Scope;
  readonly lost_cpus: number;
  /** Used by processes that ended before a look could find them. */
  readonly unseen_cpus: number;
  /** Those that would gain first, then the busiest. */
  readonly jobs: readonly SurveyedJob[];
}
