import { release } from "node:os";
import type { Warning } from "../base/errors.js";
import type { PerfCounters } from "../kernel/perf-counters.js";
import { libbpfVersion, type Scheduler } from "../kernel/scheduler.js";
import { domainIdsByCpu } from "../kernel/topology.js";
import { VERSION } from "../base/paths.js";
import type { BuildInfo, Snapshot, SnapshotDetail } from "../snapshot/snapshot.js";
import type { Attachment } from "./attachment.js";
import { type Census, NO_PROCESSES, ProcessWatcher } from "./processes.js";
import type { Tuning } from "./tuning.js";

function monotonicMs(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

/** Reads the maps when asked and at no other time, so that an unwatched daemon sleeps. */
export class Snapshots {
  private readonly startMs = monotonicMs();
  private readonly build: BuildInfo = {
    version: VERSION,
    kernel: release(),
    libbpf: libbpfVersion(),
  };
  private processes = new ProcessWatcher({ timeMs: this.startMs, threads: [] });

  constructor(
    private readonly scheduler: Scheduler,
    private readonly attachment: Attachment,
    private readonly tuning: Tuning,
    private readonly perf: PerfCounters,
  ) {}

  /** Call after each attach, which restarts the threads' counts. */
  restartRates(): void {
    this.processes = new ProcessWatcher(this.takeCensus());
  }

  take(detail: SnapshotDetail, warnings: readonly Warning[] = []): Snapshot {
    const { scheduler, attachment, tuning } = this;
    const { source, domains } = attachment.topology;
    const timeMs = monotonicMs();
    const settings = scheduler.readSettings();
    const statistics = scheduler.readStatistics();
    const globalMms = scheduler.readGlobalMms();
    const view =
      detail === "counters"
        ? NO_PROCESSES
        : this.processes.look(this.takeCensus(), tuning.profiles, settings);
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
      pid: process.pid,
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
      overrides: view.overrides,
      processes: view.busiest,
      ...(detail === "timeline" && {
        timeline: scheduler.readTimeline(cpus.map(({ cpu }) => cpu)),
      }),
    };
  }

  private takeCensus(): Census {
    return { timeMs: monotonicMs(), threads: this.scheduler.readCensus() };
  }
}
