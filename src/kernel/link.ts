import type { DomainMode } from "../settings/types.js";
import { explainRefusal } from "./failures.js";
import type { ExitRecord } from "./records.js";
import type { Closable, Scheduler } from "./scheduler.js";
import { readHotplugStamp, readSchedExtStatus } from "./sysfs.js";
import { readTopology, type Topology } from "./topology.js";

/** One attachment of a loaded scheduler, to the machine's CPUs as they were then. */
export class Link {
  readonly topology: Topology;
  /** The kernel's count of attaches, this one included. */
  readonly enableSeq: string | undefined;

  private readonly hotplugStamp = readHotplugStamp();
  private readonly handle: Closable;

  /** The kernel may accept a scheduler and eject it at once, so ask `isEnabled` afterwards. */
  constructor(
    private readonly scheduler: Scheduler,
    mode: DomainMode,
  ) {
    this.topology = readTopology(mode);
    scheduler.writeDomains(this.topology.domains);
    try {
      this.handle = scheduler.attach();
    } catch (error) {
      throw explainRefusal(error);
    }
    this.enableSeq = readSchedExtStatus().enableSeq;
  }

  /** Asks the kernel, as word of an exit may not have reached us yet. */
  isEnabled(): boolean {
    const { state, enableSeq } = readSchedExtStatus();
    return state === "enabled" && enableSeq === this.enableSeq;
  }

  sawHotplug(): boolean {
    return readHotplugStamp() !== this.hotplugStamp;
  }

  /** Returns once the stock scheduler is back. */
  close(): void {
    this.handle.close();
  }

  /** Why the kernel let go. Closing first waits for it to complete the record. */
  closeAndReadExit(): ExitRecord | null {
    this.close();
    return this.scheduler.readExit();
  }
}
