/** How much the quotas above a process held it back while the survey ran. */
import { posix } from "node:path";
import {
  cpuCgroupOf,
  type CpuController,
  findCpuController,
  folderOfCgroup,
  readQuotaCpus,
  readThrottling,
  type Throttling,
} from "../../kernel/cgroup-cpu.js";
import { readText } from "../../kernel/sysfs.js";
import type { QuotaSnapshot } from "../../snapshot/snapshot.js";
import type { SurveyedQuota } from "./result.js";

const NEVER_THROTTLED: Throttling = { periods: 0, throttledPeriods: 0, throttledNs: 0 };

function lineageOf(cgroup: string): string[] {
  const parent = posix.dirname(cgroup);
  return parent === cgroup ? [cgroup] : [cgroup, ...lineageOf(parent)];
}

/** aggsched enforces quotas itself, and cpu.stat does not show it. */
function throttlingIn(snapshots: readonly QuotaSnapshot[], cgroup: string): Throttling | undefined {
  const quota = snapshots.find((snapshot) => snapshot.cgroup === cgroup);
  return (
    quota && {
      periods: quota.periods,
      throttledPeriods: quota.throttled_periods,
      throttledNs: quota.throttled_ns,
    }
  );
}

export class QuotaWatch {
  readonly #controller = findCpuController();
  /** Null for a cgroup with no quota. */
  readonly #quotas = new Map<string, { cpus: number; first: Throttling | undefined } | null>();
  #noticed = new Set<number>();

  /** `firstSnapshots` is undefined unless aggsched is attached. */
  constructor(private readonly firstSnapshots: readonly QuotaSnapshot[] | undefined) {}

  /** Starts the count for the cgroups of those that are new. */
  notice(pids: readonly number[]): void {
    for (const pid of pids.filter((each) => !this.#noticed.has(each))) {
      for (const cgroup of lineageOf(cpuCgroupOf(readText(`/proc/${pid}/cgroup`) ?? ""))) {
        if (this.#quotas.has(cgroup)) break;
        const cpus = this.#inFolder(cgroup, readQuotaCpus);
        this.#quotas.set(
          cgroup,
          cpus ? { cpus, first: this.#read(cgroup, this.firstSnapshots) } : null,
        );
      }
    }
    this.#noticed = new Set(pids);
  }

  /** Of the quotas above a process, the one that throttled most; of equals, the narrowest. */
  quotaOf(cgroups: string, snapshots: readonly QuotaSnapshot[] | undefined): SurveyedQuota | null {
    const quotas = lineageOf(cpuCgroupOf(cgroups)).flatMap((cgroup): SurveyedQuota[] => {
      const quota = this.#quotas.get(cgroup);
      if (!quota) return [];
      const [first, last] = [quota.first ?? NEVER_THROTTLED, this.#read(cgroup, snapshots)];
      const known = { cgroup, cpus: quota.cpus };
      // The counts restart when aggsched reattaches.
      if (!last || last.throttledNs < first.throttledNs) {
        return [{ ...known, throttled_ns: null, throttled_period_share: null }];
      }
      const periods = Math.max(1, last.periods - first.periods);
      return [
        {
          ...known,
          throttled_ns: last.throttledNs - first.throttledNs,
          throttled_period_share: (last.throttledPeriods - first.throttledPeriods) / periods,
        },
      ];
    });
    quotas.sort((a, b) => (b.throttled_ns ?? 0) - (a.throttled_ns ?? 0) || a.cpus - b.cpus);
    return quotas[0] ?? null;
  }

  #read(cgroup: string, snapshots: readonly QuotaSnapshot[] | undefined): Throttling | undefined {
    return snapshots ? throttlingIn(snapshots, cgroup) : this.#inFolder(cgroup, readThrottling);
  }

  #inFolder<Value>(
    cgroup: string,
    read: (controller: CpuController, folder: string) => Value | undefined,
  ): Value | undefined {
    const folder = this.#controller && folderOfCgroup(this.#controller, cgroup);
    return this.#controller && folder ? read(this.#controller, folder) : undefined;
  }
}
