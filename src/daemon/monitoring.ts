import type { Warning } from "../base/errors.js";
import type { ControlServer } from "../control/server.js";
import { snapshotsWithGangs } from "../metrics/gangs.js";
import { formatListenAddress } from "../settings/format.js";
import type { ListenAddress, LoadOptions } from "../settings/types.js";
import { isBusy } from "../snapshot/jobs.js";
import type { Snapshot, SnapshotDetail } from "../snapshot/snapshot.js";
import type { Log } from "./log.js";
import { scrapedWaits } from "./scraped-waits.js";
import { Sideline } from "./sideline.js";

/** The ways for others to watch the scheduler: the status group's socket and the metrics port. */
export class Monitoring {
  private readonly statusGroup: Sideline<string | undefined>;
  private readonly metrics: Sideline<ListenAddress | undefined>;
  private sharedWith: string | undefined;
  private serving: { readonly address: string; close(): Promise<void> } | undefined;

  constructor(
    private readonly control: ControlServer,
    private readonly takeSnapshot: (detail: SnapshotDetail) => Promise<Snapshot>,
    private readonly log: Log,
    /** The host's path for the root of this process's cgroup namespace. */
    private readonly cgroupRoot: string,
  ) {
    this.statusGroup = new Sideline("the status group", (group) => this.shareWith(group), log);
    this.metrics = new Sideline("the metrics address", (address) => this.serveAt(address), log);
  }

  get warnings(): Warning[] {
    return [this.statusGroup, this.metrics].flatMap(({ warning }) => warning ?? []);
  }

  async configure(options: LoadOptions, required: LoadOptions["required"] = []): Promise<void> {
    await this.statusGroup.change(options.statusGroup, required.includes("statusGroup"));
    await this.metrics.change(options.metrics, required.includes("metrics"));
  }

  async close(): Promise<void> {
    await Promise.all([this.statusGroup.close(), this.metrics.close()]);
    await this.serveAt(undefined);
  }

  private async shareWith(group: string | undefined): Promise<void> {
    try {
      await this.control.setStatusGroup(group);
    } catch (error) {
      // The group before it is no longer the one that the configuration names.
      if (group !== this.sharedWith) await this.control.setStatusGroup(undefined);
      throw error;
    }
    this.sharedWith = group;
  }

  private async serveAt(wanted: ListenAddress | undefined): Promise<void> {
    const address = wanted && formatListenAddress(wanted);
    if (address === this.serving?.address) return;
    // First, as the new address may have the same port.
    await this.serving?.close();
    this.serving = undefined;
    if (!wanted || !address) return;
    // Imported here, so that a daemon without metrics does not carry prom-client.
    const { serveMetrics } = await import("../metrics/server.js");
    const { WaitMeter } = await import("../jobs/waits.js");
    const withGangs = snapshotsWithGangs(this.takeSnapshot);
    const takeWaits = scrapedWaits(new WaitMeter(this.cgroupRoot));
    const server = await serveMetrics(wanted, async (purpose) => {
      if (purpose === "ready") return this.takeSnapshot("counters");
      const waits = takeWaits();
      const hasParallelJobs = waits.jobs.some((job) => isBusy(job) && job.threads > 1);
      return { ...(await withGangs(hasParallelJobs)), ...waits };
    });
    this.serving = { address, close: () => server.close() };
    this.log.info(`serving metrics at ${server.url}`);
  }
}
