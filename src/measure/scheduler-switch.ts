import { Tuning } from "../daemon/tuning.js";
import { AggschedError } from "../base/errors.js";
import { explainExit } from "../kernel/failures.js";
import { Link } from "../kernel/link.js";
import { checkMachine, checkVacancy, refuseOnProblem } from "../kernel/requirements.js";
import { Scheduler } from "../kernel/scheduler.js";
import { isAggsched, readHotplugStamp, readSchedExtStatus } from "../kernel/sysfs.js";
import { DEFAULT_SETTINGS } from "../settings/defaults.js";
import { formatBonus } from "../settings/format.js";
import type { Bonus, DomainMode, ProcessRule } from "../settings/types.js";

/** What stays the same while the bonus varies. */
export interface SwitchOptions {
  readonly slice_ns: number;
  readonly domain: DomainMode;
}

/** Here and in results, a bonus of null stands for the stock scheduler. */
export function settingName(bonus: Bonus | null): string {
  return bonus ? formatBonus(bonus) : "stock";
}

/** A running instance is not borrowed: nothing could put it back if this process were killed. */
function requireVacancy(): void {
  if (isAggsched(readSchedExtStatus())) {
    throw new AggschedError(
      "aggsched is already running, and measuring needs turns under the stock scheduler",
      'It was left as it is. Stop it with "sudo aggsched unload" or "sudo systemctl stop ' +
        'aggsched", measure, and start it again.',
    );
  }
  refuseOnProblem(checkVacancy());
}

/**
 * Moves the machine between the stock scheduler and aggsched, which is verified only once. The
 * attachment belongs to this process, so the stock scheduler returns however the process ends.
 */
export class SchedulerSwitch {
  private readonly scheduler: Scheduler;
  private readonly tuning: Tuning;
  private readonly hotplugStamp = readHotplugStamp();
  private link: Link | undefined;
  private enableSeq: string | undefined;

  constructor(private readonly options: SwitchOptions) {
    checkMachine(options.domain).forEach(refuseOnProblem);
    requireVacancy();
    this.enableSeq = readSchedExtStatus().enableSeq;
    this.scheduler = new Scheduler();
    this.tuning = new Tuning(this.scheduler);
  }

  /** Throws, rather than return a result, if `work` did not run under that setting throughout. */
  async under<Result>(
    bonus: Bonus | null,
    work: () => Promise<Result>,
    rules: readonly ProcessRule[] = [],
  ): Promise<Result> {
    this.confirm();
    if (bonus) {
      this.tuning.prepare({ ...DEFAULT_SETTINGS, bonus, slice_ns: this.options.slice_ns }, rules)();
      if (!this.link) this.attach();
    } else {
      this.detach();
    }
    const result = await work();
    this.confirm();
    return result;
  }

  /** Lets `work` attach another scheduler, which must be gone when it returns. */
  async standAside(work: () => Promise<void>): Promise<void> {
    this.confirm();
    this.detach();
    await work();
    requireVacancy();
    this.enableSeq = readSchedExtStatus().enableSeq;
  }

  close(): void {
    this.detach();
    this.scheduler.close();
  }

  private attach(): void {
    try {
      this.link = new Link(this.scheduler, this.options.domain);
    } catch (error) {
      requireVacancy();
      throw error;
    }
    this.enableSeq = this.link.enableSeq;
    this.confirm();
  }

  private detach(): void {
    this.link?.close();
    this.link = undefined;
  }

  private confirm(): void {
    if (readHotplugStamp() !== this.hotplugStamp) {
      throw new AggschedError(
        "a CPU came or went, so the runs cannot be compared",
        "Measure again, with no CPU hotplug or suspend meanwhile.",
      );
    }
    if (readSchedExtStatus().enableSeq !== this.enableSeq) {
      throw new AggschedError(
        "a scheduler was loaded by another program during the measurement",
        "Stop that program or service, and measure again.",
      );
    }
    if (this.link && !this.link.isEnabled()) {
      throw explainExit("the kernel ejected the scheduler", this.link.closeAndReadExit());
    }
  }
}
