import { explainExit } from "../kernel/failures.js";
import { Link } from "../kernel/link.js";
import type { Closable, Scheduler } from "../kernel/scheduler.js";
import { readTopology, type Topology } from "../kernel/topology.js";
import type { DomainMode } from "../settings/types.js";
import type { Snapshot } from "../snapshot/snapshot.js";

/** CPUs often come or go in a row, as when SMT is toggled, and each would undo an attach. */
const SETTLE_MS = 20;

export interface AttachmentEvents {
  /** After each attach, the first included. */
  attached(topology: Topology): void;
  /** The kernel let go for CPU hotplug or suspend. `attached` or `failed` follows. */
  interrupted(): void;
  /** The stock scheduler is back, and stays. */
  failed(error: unknown): void;
}

/** Keeps a loaded scheduler attached, through CPU hotplug and suspend, until it fails or is closed. */
export class Attachment {
  topology: Topology;
  reattachments = 0;
  /** Every CPU that has been online under the scheduler. */
  readonly seenCpus = new Set<number>();

  private link: Link | undefined;
  private attachedBefore = false;
  private retry: NodeJS.Timeout | undefined;
  private readonly exits: Closable;

  constructor(
    private readonly scheduler: Scheduler,
    readonly mode: DomainMode,
    private readonly events: AttachmentEvents,
  ) {
    this.topology = readTopology(mode);
    this.exits = scheduler.watchExits(() => this.reportingFailure(() => this.handleExit()));
  }

  /** Asks the kernel each time, as an exit may not have reached us yet. */
  state(): Snapshot["state"] {
    if (!this.link) return this.retry ? "reattaching" : "disabled";
    if (this.link.isEnabled()) return "enabled";
    return this.scheduler.readExit()?.wantsRestart ? "reattaching" : "disabled";
  }

  start(): void {
    this.reportingFailure(() => this.attach());
  }

  /** Returns once the stock scheduler is back. */
  close(): void {
    this.detach();
    this.exits.close();
  }

  private attach(): void {
    this.retry = undefined;
    const link = (this.link = new Link(this.scheduler, this.mode));
    if (link.sawHotplug()) return this.attachLater();
    if (!link.isEnabled()) {
      const exit = link.closeAndReadExit();
      if (exit?.wantsRestart) return this.attachLater();
      throw explainExit("the scheduler failed to start", exit);
    }

    if (this.attachedBefore) this.reattachments++;
    this.attachedBefore = true;
    const { topology } = link;
    this.topology = topology;
    for (const cpu of topology.domains.flatMap((domain) => domain.cpus)) this.seenCpus.add(cpu);
    this.events.attached(topology);
  }

  private attachLater(): void {
    this.detach();
    this.retry = setTimeout(() => this.start(), SETTLE_MS);
  }

  private detach(): void {
    clearTimeout(this.retry);
    this.retry = undefined;
    this.link?.close();
    this.link = undefined;
  }

  private handleExit(): void {
    // Our own detaching rings the bell too.
    const exit = this.link && this.scheduler.readExit();
    if (!exit) return;
    if (!exit.wantsRestart) throw explainExit("the kernel ejected the scheduler", exit);
    this.attachLater();
    this.events.interrupted();
  }

  private reportingFailure(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.close();
      this.events.failed(error);
    }
  }
}
