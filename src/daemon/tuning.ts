import { AggschedError } from "../base/errors.js";
import { ownNamespace, SHARE_HOST_PIDS, sharesHostNamespace } from "../base/namespaces.js";
import type { ThreadReport } from "../kernel/records.js";
import type { Choice, Scheduler } from "../kernel/scheduler.js";
import { formatBonus } from "../settings/format.js";
import { CHANGE, conform, OWN_SETTINGS } from "../settings/schema.js";
import type { Bonus, OwnSettings, ProcessRule, Settings } from "../settings/types.js";
import { validatePid } from "../settings/validate.js";
import { RuleMaps } from "./rules.js";

/** The profile of a process that has no bonus of its own. */
const NO_PROFILE = 0;

function noSuchProcess(pid: number): AggschedError {
  if (sharesHostNamespace("pid")) {
    return new AggschedError(`there is no process ${pid}`, "Look its id up with ps or pgrep.");
  }
  return new AggschedError(
    `there is no process ${pid} in the pid namespace that aggsched runs in`,
    `Look its id up with ps or pgrep. It cannot reach those outside. ${SHARE_HOST_PIDS}`,
  );
}

/** The one path by which settings, rules and the settings of single processes reach the kernel. */
export class Tuning {
  /** Each distinct bonus has one profile for good, so a pick never meets a half-written one. */
  readonly profiles = new Map<number, Bonus>();

  private readonly profileByBonus = new Map<string, number>();
  private readonly ruleMaps: RuleMaps;
  /** By the host's pid. The kernel forgets these when it lets go of the scheduler. */
  private pidSettings = new Map<number, { incarnation: number; own: OwnSettings }>();

  constructor(private readonly scheduler: Scheduler) {
    this.ruleMaps = new RuleMaps(scheduler, ({ bonus, gangs, job }) => ({
      ...this.choiceOf(conform(OWN_SETTINGS, { bonus, gangs: job || gangs })),
      job,
    }));
  }

  get rules(): readonly ProcessRule[] {
    return this.ruleMaps.rules;
  }

  /** The host's path for the cgroup that a rule calls `/`. */
  get cgroupRoot(): string {
    return this.ruleMaps.root;
  }

  /** Returns the settings as read back. */
  set(change: Partial<Settings>): Settings {
    const settings = { ...this.scheduler.readSettings(), ...conform(CHANGE, change) };
    this.scheduler.writeSettings(settings, this.rules.length, this.ruleMaps.patterns.base);
    return this.scheduler.readSettings();
  }

  /** Refuses what it must, and returns the step that replaces the settings and every rule. */
  prepare({ bonus, slice_ns, gangs }: Settings, rules: readonly ProcessRule[]): () => Settings {
    const change = conform(CHANGE, { bonus, slice_ns, gangs });
    const replaceRules = this.ruleMaps.prepare(rules);
    return () => {
      const rulesInvolved = this.rules.length + rules.length > 0;
      replaceRules(() => this.set(change));
      if (rulesInvolved) this.scheduler.applyRules();
      return this.scheduler.readSettings();
    };
  }

  /** `pid` may be any thread's id, in that pid namespace. */
  setProcess(pid: number, own: OwnSettings | null, pidNamespace = ownNamespace("pid")): void {
    validatePid(pid);
    const given = own ? conform(OWN_SETTINGS, own) : {};
    const census = this.scheduler.readCensus(pidNamespace);
    let target: ThreadReport | undefined;
    for (const thread of census) if (thread.seenTid === pid) target = thread;
    if (!target) throw noSuchProcess(pid);

    const outcome = this.scheduler.setPidProfile(target.tid, this.choiceOf(given));
    if (outcome === "no-process") throw noSuchProcess(pid);
    if (outcome === "no-mm") {
      throw new AggschedError(
        `process ${pid} has no address space that the scheduler knows`,
        "It is a kernel thread, it has ended, or the thread table is full. Choose a running program.",
      );
    }
    if (!own) this.scheduler.applyRules();
    this.forgetEndedProcesses(census);
    const merged = { ...this.pidSettings.get(target.pid)?.own, ...given };
    if (own) this.pidSettings.set(target.pid, { incarnation: target.incarnation, own: merged });
    else this.pidSettings.delete(target.pid);
  }

  /** Call after each attach. By itself the kernel matches a process only when that next runs. */
  restoreProcesses(): void {
    if (this.rules.length > 0) this.scheduler.applyRules();
    if (this.pidSettings.size > 0) this.forgetEndedProcesses(this.scheduler.readCensus());
    for (const [pid, { own }] of this.pidSettings) {
      this.scheduler.setPidProfile(pid, this.choiceOf(own));
    }
  }

  private forgetEndedProcesses(census: Iterable<ThreadReport>): void {
    const living: typeof this.pidSettings = new Map();
    for (const { pid, incarnation } of census) {
      const entry = this.pidSettings.get(pid);
      if (entry?.incarnation === incarnation) living.set(pid, entry);
    }
    this.pidSettings = living;
  }

  private choiceOf({ bonus, gangs }: OwnSettings): Choice {
    return { profile: bonus ? this.profileOf(bonus) : NO_PROFILE, gangs };
  }

  private profileOf(bonus: Bonus): number {
    const known = this.profileByBonus.get(formatBonus(bonus));
    if (known !== undefined) return known;
    const profile = this.profiles.size + 1;
    if (profile >= this.scheduler.layouts.MAX_PROFILES) {
      throw new AggschedError(
        `processes have been given ${this.profiles.size} different bonuses, which is the limit`,
        "Use one of those again, or restart aggsched.",
      );
    }
    this.scheduler.writeProfile(profile, bonus);
    this.profiles.set(profile, bonus);
    this.profileByBonus.set(formatBonus(bonus), profile);
    return profile;
  }
}
