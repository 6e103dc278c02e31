import { release } from "node:os";
import type { Warning } from "../base/errors.js";
import { HOST_NAMESPACES, ownNamespace } from "../base/namespaces.js";
import type { PerfCounters } from "../kernel/perf-counters.js";
import { libbpfVersion, type Scheduler } from "../kernel/scheduler.js";
import { domainIdsByCpu } from "../kernel/topology.js";
import { VERSION } from "../base/paths.js";
import type { BuildInfo, Snapshot, SnapshotDetail, Timeline } from "../snapshot/snapshot.js";
import type { Attachment } from "./attachment.js";
import { ownerOf } from "./owner.js";
import { type Census, NO_PROCESSES, type ProcessView, ProcessWatcher } from "./processes.js";
import type { Tuning } from "./tuning.js";

function monotonicMs(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

const UNSEEN_PID = -1;

/** The kernel samples the host's pids. */
function asSeen(timeline: Timeline, { byTid }: ProcessView, pidNamespace: number): Timeline {
  if (pidNamespace === HOST_NAMESPACES.pid) return timeline;
  const seen = (pid: number): number => pid && (byTid.get(pid)?.pid ?? UNSEEN_PID);
  return {
    ...timeline,
    cpus: timeline.cpus.map(({ cpu, pids }) => ({ cpu, pids: pids.map(seen) })),
  };
}

/** Reads the maps when asked and at no other time, so that an unwatched daemon sleeps. */
export class Snapshots {
  private readonly startMs = monotonicMs();
  private readonly build: BuildInfo = {
    version: VERSION,
    kernel: release(),
    libbpf: libbpfVersion(),
  };
  private readonly pidNamespace = ownNamespace("pid") ?? HOST_NAMESPACES.pid;
  private hostPid = process.pid;
  private processes = this.watchFrom({ timeMs: this.startMs, threads: [] });

  constructor(
    private readonly scheduler: Scheduler,
    private readonly attachment: Attachment,
    private readonly tuning: Tuning,
    private readonly perf: PerfCounters,
  ) {}

  /** Call after each attach, which restarts the threads' counts. */
  restartRates(): void {
    const census = this.takeCensus(this.pidNamespace);
    this.processes = this.watchFrom(census);
    if (this.pidNamespace === HOST_NAMESPACES.pid) return;
    for (const { pid, seenPid } of census.threads) if (seenPid === process.pid) this.hostPid = pid;
  }

  /** With the pids of that namespace, and without the processes outside it. */
  take(
    detail: SnapshotDetail,
    warnings: readonly Warning[] = [],
    pidNamespace = this.pidNamespace,
  ): Snapshot {
    const { scheduler, attachment, tuning } = this;
    const { source, domains } = attachment.topology;
    const timeMs = monotonicMs();
    const settings = scheduler.readSettings();
    const statistics = scheduler.readStatistics();
    const globalMms = scheduler.readGlobalMms();
    const view =
      detail === "counters"
        ? NO_PROCESSES
        : this.processes.look(this.takeCensus(pidNamespace), tuning.profiles, settings);
    const domainOf = domainIdsByCpu(domains);

    const cpus = statistics.cpus
      .map((stats, cpu) => ({
        cpu,
        domain: domainOf.get(cpu) ?? null,
        picks: stats.picks,
        counters: stats.counters,
        queue_depth: stats.depth,
        running: view.byTid.get(stats.runningTid) ?? null,
        perf_count: this.perf.read(cpu),
      }))
      .filter(({ cpu }) => attachment.seenCpus.has(cpu));

    return {
      state: attachment.state(),
      ...settings,
      time_ms: timeMs,
      uptime_ms: timeMs - this.startMs,
      pid:
        pidNamespace === this.pidNamespace ? process.pid : (view.byTid.get(this.hostPid)?.pid ?? 0),
      build: this.build,
      warnings,
      reattachments: attachment.reattachments,
      domain_mode: attachment.mode,
      domain_source: source,
      domains: domains.map(({ id, leader, cpus }) => {
        const mm = globalMms[id] ?? 0;
        return {
          id,
          leader,
          cpus,
          global_mm: mm || null,
          global_process: view.byMm.get(mm) ?? null,
        };
      }),
      cpus,
      wait: statistics.wait,
      perf: this.perf.status,
      tables: scheduler.readUsage(),
      quotas: scheduler.readQuotas(),
      rules: tuning.rules,
      cgroup_root: tuning.cgroupRoot,
      overrides: view.overrides,
      processes: view.busiest,
      ...(detail === "timeline" && {
        timeline: asSeen(scheduler.readTimeline(cpus.map(({ cpu }) => cpu)), view, pidNamespace),
      }),
    };
  }

  private watchFrom(first: Census): ProcessWatcher {
    return new ProcessWatcher(first, (pid) => ownerOf(this.scheduler.readCgroupPath(pid)));
  }

  private takeCensus(pidNamespace: number): Census {
    return { timeMs: monotonicMs(), threads: this.scheduler.readCensus(pidNamespace) };
  }
}
