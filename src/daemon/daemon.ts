import { release } from "node:os";
import type { Controller, Reloaded, TraceChunk } from "../control/controller.js";
import { serve } from "../control/server.js";
import { AggschedError, formatWarning, messageOf, type Warning } from "../base/errors.js";
import { ownNamespace, requireHostPids } from "../base/namespaces.js";
import { containerWarnings } from "../kernel/container.js";
import { PerfCounters } from "../kernel/perf-counters.js";
import { checkMachine, checkVacancy, refuseOnProblem } from "../kernel/requirements.js";
import { Scheduler } from "../kernel/scheduler.js";
import { exitingOnStopSignal } from "../kernel/stop-signals.js";
import { describeTopology, type Topology } from "../kernel/topology.js";
import { VERSION } from "../base/paths.js";
import { describeOptions } from "../settings/describe.js";
import { formatOwnSettings, formatSettings } from "../settings/format.js";
import type { LoadOptions, OwnSettings, Settings } from "../settings/types.js";
import type { Snapshot, SnapshotDetail } from "../snapshot/snapshot.js";
import { countOf } from "../text/figures.js";
import { Attachment } from "./attachment.js";
import type { Log } from "./log.js";
import { Monitoring } from "./monitoring.js";
import { Snapshots } from "./snapshots.js";
import { Tracer } from "./tracer.js";
import { Tuning } from "./tuning.js";

export interface DaemonHooks {
  readonly log: Log;
  /** Resolves at a stop signal. */
  readonly signalled: Promise<unknown>;
  /** Gives the options anew, for a reload. */
  readOptions(): Promise<LoadOptions>;
}

export interface Daemon extends Controller {
  /** Resolves once all is released: to null after `unload`, or to what ended it. Never rejects. */
  readonly stopped: Promise<Error | null>;
}

/** What a reload cannot change, by its key in the file. */
const FIXED_OPTIONS = { domain: "domain", perfEvent: "perf_event" } as const;

function awaitingRestart(running: LoadOptions, wanted: LoadOptions): Warning[] {
  return (["domain", "perfEvent"] as const)
    .filter((option) => wanted[option] !== running[option])
    .map((option) => ({
      message: `the new ${FIXED_OPTIONS[option]} takes effect only after a restart`,
      remedy: 'Restart it, as with "sudo systemctl restart aggsched".',
    }));
}

/** A promise, and the function that resolves it. */
function deferred<T>(): { promise: Promise<T>; resolve: (value: T) => void } {
  let resolve!: (value: T) => void;
  const promise = new Promise<T>((settle) => (resolve = settle));
  return { promise, resolve };
}

class RunningDaemon implements Daemon {
  private readonly ready = deferred<null>();
  private readonly finished = deferred<Error | null>();
  readonly stopped = this.finished.promise;

  private readonly tuning: Tuning;
  private readonly attachment: Attachment;
  private readonly perf: PerfCounters;
  private readonly snapshots: Snapshots;
  private readonly tracer: Tracer;
  private monitoring: Monitoring | undefined;
  /** About the container, and the configuration as it was last read. */
  private doubts: readonly Warning[] = [];
  /** Closed last, when the daemon stops. */
  private readonly services: { close(reason: string): Promise<void> | void }[] = [];
  /** Set once it stops: the answer to every later request. */
  private refusal: AggschedError | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly options: LoadOptions,
    private readonly hooks: DaemonHooks,
  ) {
    this.tuning = new Tuning(scheduler);
    this.tracer = new Tracer(scheduler, this.tuning.profiles);
    this.attachment = new Attachment(scheduler, options.domain, {
      attached: (topology) => this.onAttached(topology),
      interrupted: () => this.tracer.cutShort("CPU hotplug or suspend restarted the scheduler"),
      failed: (error) => this.stop(error as Error),
    });
    this.perf = new PerfCounters(options.perfEvent);
    this.services.push(this.perf);
    this.snapshots = new Snapshots(scheduler, this.attachment, this.tuning, this.perf);
  }

  /** Whatever else can fail comes before the attach, so that a failure disturbs nothing. */
  async start(): Promise<void> {
    try {
      this.tuning.prepare(this.options, this.options.rules)();
      const control = await serve(this);
      this.monitoring = new Monitoring(
        control,
        (detail) => this.snapshot(detail),
        this.hooks.log,
        this.scheduler.readCgroupPath("namespace"),
      );
      this.services.push(control, this.monitoring);
      await this.monitoring.configure(this.options, this.options.required);
      this.warnOfDoubts(this.options);
      if (!this.refusal) this.attachment.start();
    } catch (error) {
      this.stop(error as Error);
    }
    const failure = await Promise.race([this.ready.promise, this.stopped]);
    if (failure) throw failure;
    this.echo(this.options);
  }

  snapshot(detail: SnapshotDetail, pidNamespace?: number): Promise<Snapshot> {
    return this.whileRunning(() => this.snapshots.take(detail, this.warnings(), pidNamespace));
  }

  set(change: Partial<Settings>): Promise<Settings> {
    return this.whileRunning(() => {
      const settings = this.tuning.set(change);
      this.hooks.log.info(`set: ${formatSettings(settings)}`);
      return settings;
    });
  }

  setProcess(pid: number, own: OwnSettings | null, pidNamespace?: number): Promise<void> {
    return this.whileRunning(() => {
      this.requireAttached();
      this.tuning.setProcess(pid, own, pidNamespace);
      const state = own ? `has ${formatOwnSettings(own)}` : "follows the rules again";
      const isOurs = pidNamespace === undefined || pidNamespace === ownNamespace("pid");
      const where = isOurs ? "" : ` of pid namespace ${pidNamespace}`;
      this.hooks.log.info(`set: process ${pid}${where} ${state}`);
    });
  }

  async reload(): Promise<Reloaded> {
    try {
      const options = await this.hooks.readOptions();
      return await this.whileRunning(() => this.reconfigure(options));
    } catch (error) {
      this.hooks.log.warn(`reload refused, nothing changed: ${messageOf(error)}`);
      throw error;
    }
  }

  async *trace(durationMs: number): AsyncGenerator<TraceChunk> {
    if (this.refusal) throw this.refusal;
    requireHostPids("the running aggsched");
    this.requireAttached();
    const domains = this.attachment.topology.domains.map(({ leader, cpus }) => ({ leader, cpus }));
    yield* this.tracer.trace(durationMs, { kernel: release(), domains });
  }

  unload(): Promise<void> {
    this.stop(null);
    return Promise.resolve();
  }

  private warnings(): Warning[] {
    return [...this.doubts, ...(this.monitoring?.warnings ?? [])];
  }

  private echo(options: LoadOptions): void {
    for (const line of describeOptions(options)) this.hooks.log.info(`read: ${line}`);
  }

  private warnOfDoubts(options: LoadOptions): void {
    this.doubts = [
      ...options.warnings,
      ...awaitingRestart(this.options, options),
      ...containerWarnings(),
    ];
    for (const warning of this.warnings()) this.hooks.log.warn(formatWarning(warning));
  }

  private async whileRunning<T>(request: () => T | Promise<T>): Promise<T> {
    if (this.refusal) throw this.refusal;
    return await request();
  }

  /** The kernel knows no processes between two attachments. */
  private requireAttached(): void {
    if (this.attachment.state() === "enabled") return;
    throw new AggschedError("the scheduler is not attached just now", "Try again in a second.");
  }

  private async reconfigure(options: LoadOptions): Promise<Reloaded> {
    const settings = this.tuning.prepare(options, options.rules)();
    const tuning = this.describeTuning();
    await this.monitoring?.configure(options);
    this.echo(options);
    this.warnOfDoubts(options);
    this.hooks.log.info(`reloaded: ${tuning}`);
    return { ...settings, read: describeOptions(options), warnings: this.warnings() };
  }

  private describeTuning(): string {
    const { length } = this.tuning.rules;
    const rules = length === 0 ? "" : `, ${countOf(length, "rule")}`;
    return formatSettings(this.scheduler.readSettings()) + rules;
  }

  private onAttached(topology: Topology): void {
    this.tuning.restoreProcesses();
    this.snapshots.restartRates();
    this.perf.reopen(topology.domains.flatMap(({ cpus }) => cpus));
    if (this.options.perfEvent !== undefined && !this.perf.status.available) {
      this.hooks.log.warn(`--perf-event cannot be counted: ${this.perf.status.reason}`);
    }
    const event = this.attachment.reattachments
      ? "reattached after CPU hotplug or suspend"
      : `aggsched ${VERSION} attached`;
    this.hooks.log.info(`${event}: ${describeTopology(topology)}, ${this.describeTuning()}`);
    this.ready.resolve(null);
  }

  /** The one way down. The stock scheduler is back when it returns; the rest follows. */
  private stop(failure: Error | null): void {
    if (this.refusal) return;
    const reason = failure?.message ?? "the scheduler was unloaded";
    this.refusal = new AggschedError(reason, "Start it again with `sudo aggsched load`.");
    this.tracer.cutShort(reason);
    this.attachment.close();
    this.scheduler.close();
    if (!failure) this.hooks.log.info("unloaded: the stock scheduler is running");
    const closing = this.services.map(async (service) => await service.close(reason));
    void Promise.allSettled(closing).then(() => this.finished.resolve(failure));
  }
}

/** Resolves once the scheduler is attached. */
export async function startDaemon(options: LoadOptions, hooks: DaemonHooks): Promise<Daemon> {
  const findings = [...checkMachine(options.domain), checkVacancy()];
  findings.forEach(refuseOnProblem);
  for (const finding of findings) {
    if (finding.level === "warning") hooks.log.warn(formatWarning(finding));
  }
  const scheduler = await exitingOnStopSignal(hooks.signalled, () => new Scheduler());
  const daemon = new RunningDaemon(scheduler, options, hooks);
  await daemon.start();
  return daemon;
}
