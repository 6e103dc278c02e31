/** Watches the machine for a while, and judges each job. */
import { cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { AggschedError } from "../../base/errors.js";
import { sumOf } from "../../base/sum.js";
import { ownerOf } from "../../daemon/owner.js";
import type { JobUsage } from "../../jobs/usage.js";
import { JobWatcher } from "../../jobs/watcher.js";
import { cpuCgroupOf } from "../../kernel/cgroup-cpu.js";
import { readProcessStat, readThreadTimes, TICKS_PER_SECOND } from "../../kernel/procfs.js";
import { isAggsched, readSchedExtStatus } from "../../kernel/sysfs.js";
import { DEFAULT_DOMAIN_MODE } from "../../settings/defaults.js";
import type { QuotaSnapshot } from "../../snapshot/snapshot.js";
import { lookUpAccount } from "../compare/user.js";
import { readMachine } from "../machine.js";
import { QuotaWatch } from "./quotas.js";
import { SURVEY_FORMAT, type SurveyedJob, type SurveyResult } from "./result.js";
import { listerOf, type Scope } from "./scope.js";
import { type Circumstances, judgeJob } from "./verdict.js";

/** The first looks come quickly, since sampling and the timelines begin only with them. */
const FIRST_PAUSES_MS = [100, 200];
const SHORTEST_PAUSE_MS = 500;
/** Where looking is dear, the pauses grow until it takes this part of the machine. */
const LOOKING_SHARE = 0.003;
/** A job that wants less is left out. */
const LEAST_CPUS = 0.01;

export interface SurveyRequest {
  readonly scope: Scope;
  readonly durationMs: number;
  /** Ends it early, with what it has. */
  readonly signal?: AbortSignal;
  /** Called only while aggsched is attached. */
  readonly askForQuotas: () => Promise<readonly QuotaSnapshot[]>;
}

function readScheduler(): string {
  const status = readSchedExtStatus();
  return isAggsched(status) ? "aggsched" : (status.ops ?? "stock");
}

/** With the time of descendants that have ended, so that the sum misses no short process. */
function readCpuSeconds(pids: readonly number[]): number {
  const stats = pids.flatMap((pid) => readProcessStat(pid) ?? []);
  return sumOf(stats, (stat) => stat.cpuTicks + stat.reapedTicks) / TICKS_PER_SECOND;
}

function ownCpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e3;
}

async function watch(
  { durationMs, signal }: SurveyRequest,
  list: () => number[],
  quotas: QuotaWatch,
): Promise<{ jobs: JobUsage[]; windowNs: number; cpuSeconds: number }> {
  const watcher = new JobWatcher();
  const machineCpus = Math.max(1, cpus().length);
  let pids = list();
  const firstCpuSeconds = readCpuSeconds(pids);
  const startMs = performance.now();
  // Only the pauses count, or slow looks could use up the time before sampling has begun.
  let leftMs = durationMs;
  try {
    for (let look = 0; ; look++) {
      const [lookedAtMs, cpuBeforeMs] = [performance.now(), ownCpuMs()];
      watcher.look(pids);
      quotas.notice(pids);
      if (look > 0 && (leftMs < 1 || signal?.aborted || pids.length === 0)) {
        const cpuSeconds = readCpuSeconds(pids) - firstCpuSeconds;
        return { jobs: watcher.take(), windowNs: (lookedAtMs - startMs) * 1e6, cpuSeconds };
      }
      const affordableMs = (ownCpuMs() - cpuBeforeMs) / LOOKING_SHARE / machineCpus;
      const pauseMs = FIRST_PAUSES_MS[look] ?? Math.max(SHORTEST_PAUSE_MS, affordableMs);
      await sleep(Math.max(0, Math.min(pauseMs, leftMs)), null, { signal }).catch(() => undefined);
      leftMs -= pauseMs;
      pids = list();
    }
  } finally {
    watcher.close();
  }
}

function describeJob(job: JobUsage, user: string, circumstances: Circumstances): SurveyedJob {
  const [{ name, cgroups }] = job.processes;
  return {
    name,
    pids: job.processes.map((member) => member.pid),
    user,
    owner: ownerOf(cpuCgroupOf(cgroups)) ?? ownerOf(/^0::(.*)$/m.exec(cgroups)?.[1] ?? ""),
    threads: sumOf(job.processes, (member) => member.threadCount),
    cpus: job.cpus,
    wait_cpus: job.waitCpus,
    spin_cpus: job.spinShare === null ? null : job.spinShare * job.cpus,
    quota: circumstances.quota,
    ...judgeJob(job, circumstances),
  };
}

export async function takeSurvey(request: SurveyRequest): Promise<SurveyResult> {
  const list = listerOf(request.scope);
  if (!readThreadTimes(process.pid, process.pid)) {
    throw new AggschedError(
      "/proc does not say how long threads wait for a CPU",
      "Mount /proc for this pid namespace, on a kernel with CONFIG_SCHED_INFO.",
    );
  }
  const [scheduler, started] = [readScheduler(), new Date().toISOString()];
  const ask = async (): Promise<readonly QuotaSnapshot[] | undefined> =>
    scheduler === "aggsched" ? request.askForQuotas().catch(() => []) : undefined;
  const quotas = new QuotaWatch(await ask());
  const { jobs: seen, windowNs, cpuSeconds } = await watch(request, list, quotas);
  const snapshots = await ask();

  const busy = seen.filter((job) => job.cpus + job.waitCpus >= LEAST_CPUS);
  const uids = new Set(busy.map((job) => String(job.processes[0].uid)));
  const users = new Map([...uids].map((uid) => [uid, lookUpAccount(uid).split(":")[0]]));
  const jobs = busy.map((job) => {
    const [{ uid, cgroups }] = job.processes;
    const quota = quotas.quotaOf(cgroups, snapshots);
    const circumstances = { quota, windowNs, isThrottlingSummed: snapshots === undefined };
    return describeJob(job, users.get(String(uid)) || String(uid), circumstances);
  });
  return {
    ...SURVEY_FORMAT,
    machine: readMachine(DEFAULT_DOMAIN_MODE),
    scheduler: readScheduler() === scheduler ? scheduler : "changed",
    started,
    duration_ns: Math.round(windowNs),
    scope: request.scope,
    lost_cpus: sumOf(jobs, (job) => job.lost_cpus ?? 0),
    unseen_cpus: Math.max(0, (cpuSeconds * 1e9) / windowNs - sumOf(seen, (job) => job.cpus)),
    jobs: jobs.sort((a, b) => Number(b.verdict === "gain") - Number(a.verdict === "gain")),
  };
}
