import { AggschedError, UsageError } from "../base/errors.js";
import type { Scheduler } from "../kernel/scheduler.js";
import { identifyProcess, type ProcessIdentity } from "../kernel/sysfs.js";
import { formatBonus } from "../settings/format.js";
import type { Bonus, ProcessRule, Settings } from "../settings/types.js";
import { validateBonus, validateChange, validatePid } from "../settings/validate.js";
import { quote } from "../text/escape.js";

/** The profile of a process that has no bonus of its own. */
const NO_PROFILE = 0;

interface RuleEntry {
  readonly match: ProcessRule["match"];
  readonly key: Buffer;
  readonly profile: number;
}

/** The one path by which settings, rules and the bonuses of single processes reach the kernel. */
export class Tuning {
  rules: readonly ProcessRule[] = [];
  /** Each distinct bonus has one profile for good, so a pick never meets a half-written one. */
  readonly profiles = new Map<number, Bonus>();

  private readonly profileByBonus = new Map<string, number>();
  private ruleEntries = new Map<string, RuleEntry>();
  /** The kernel forgets these when it lets go of the scheduler. */
  private readonly pidProfiles = new Map<number, ProcessIdentity & { profile: number }>();

  constructor(private readonly scheduler: Scheduler) {}

  /** Returns the settings as read back. */
  set(change: Partial<Settings>): Settings {
    const settings = { ...this.scheduler.readSettings(), ...validateChange(change) };
    this.scheduler.writeSettings(settings, this.ruleEntries.size);
    return this.scheduler.readSettings();
  }

  /** Refuses what it must, and returns the step that replaces the settings and every rule. */
  prepare({ bonus, slice_ns }: Settings, rules: readonly ProcessRule[]): () => Settings {
    const change = validateChange({ bonus, slice_ns });
    const entries = this.entriesOf(rules);
    return () => {
      const rulesInvolved = this.ruleEntries.size + entries.size > 0;
      for (const [id, { match, key }] of this.ruleEntries) {
        if (!entries.has(id)) this.scheduler.removeRule(match, key);
      }
      for (const { match, key, profile } of entries.values()) {
        this.scheduler.writeRule(match, key, profile);
      }
      this.ruleEntries = entries;
      this.rules = rules;
      const settings = this.set(change);
      if (rulesInvolved) this.scheduler.applyRules();
      return settings;
    };
  }

  setProcess(pid: number, bonus: Bonus | null): void {
    const identity = identifyProcess(validatePid(pid));
    const profile = bonus === null ? NO_PROFILE : this.profileOf(validateBonus(bonus));
    const outcome = this.scheduler.setPidProfile(pid, profile);
    if (outcome === "no-process") {
      throw new AggschedError(`there is no process ${pid}`, "Look its id up with ps or pgrep.");
    }
    if (outcome === "no-mm") {
      throw new AggschedError(
        `process ${pid} has no address space that the scheduler knows`,
        "It is a kernel thread, it has ended, or the thread table is full. Choose a running program.",
      );
    }
    if (profile === NO_PROFILE) this.scheduler.applyRules();
    this.forgetEndedProcesses();
    if (!identity) return;
    if (profile === NO_PROFILE) this.pidProfiles.delete(identity.pid);
    else this.pidProfiles.set(identity.pid, { ...identity, profile });
  }

  /** Call after each attach. By itself the kernel matches a process only when that next runs. */
  restoreProcesses(): void {
    if (this.ruleEntries.size > 0) this.scheduler.applyRules();
    this.forgetEndedProcesses();
    for (const { pid, profile } of this.pidProfiles.values()) {
      this.scheduler.setPidProfile(pid, profile);
    }
  }

  private forgetEndedProcesses(): void {
    for (const { pid, incarnation } of this.pidProfiles.values()) {
      if (identifyProcess(pid)?.incarnation !== incarnation) this.pidProfiles.delete(pid);
    }
  }

  /** Of rules that match the same processes, the last counts. */
  private entriesOf(rules: readonly ProcessRule[]): Map<string, RuleEntry> {
    const { MAX_RULES } = this.scheduler.layouts;
    if (rules.length > MAX_RULES) {
      throw new UsageError(
        `${rules.length} rules are too many`,
        `Keep to ${MAX_RULES}. One rule for a cgroup covers all that is below it.`,
      );
    }
    const entries = new Map<string, RuleEntry>();
    for (const rule of rules) {
      const key = this.scheduler.ruleKey(rule);
      if (!key) {
        throw new UsageError(
          `the cgroup path ${quote(rule.value)} is too long`,
          "Write the rule for a cgroup above it.",
        );
      }
      const profile = this.profileOf(validateBonus(rule.bonus));
      entries.set(key.toString("hex"), { match: rule.match, key, profile });
    }
    return entries;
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
