import { AggschedError, UsageError } from "../base/errors.js";
import type { Choice, Scheduler } from "../kernel/scheduler.js";
import { identifyProcess, type ProcessIdentity } from "../kernel/sysfs.js";
import { formatBonus } from "../settings/format.js";
import { CHANGE, conform, OWN_SETTINGS } from "../settings/schema.js";
import type { Bonus, OwnSettings, ProcessRule, Settings } from "../settings/types.js";
import { validatePid } from "../settings/validate.js";
import { quote } from "../text/escape.js";

/** The profile of a process that has no bonus of its own. */
const NO_PROFILE = 0;

interface RuleEntry {
  readonly match: ProcessRule["match"];
  readonly key: Buffer;
  readonly choice: Choice;
}

/** The one path by which settings, rules and the bonuses of single processes reach the kernel. */
export class Tuning {
  rules: readonly ProcessRule[] = [];
  /** Each distinct bonus has one profile for good, so a pick never meets a half-written one. */
  readonly profiles = new Map<number, Bonus>();

  private readonly profileByBonus = new Map<string, number>();
  private ruleEntries = new Map<string, RuleEntry>();
  /** The kernel forgets these when it lets go of the scheduler. */
  private readonly pidSettings = new Map<number, ProcessIdentity & { own: OwnSettings }>();

  constructor(private readonly scheduler: Scheduler) {}

  /** Returns the settings as read back. */
  set(change: Partial<Settings>): Settings {
    const settings = { ...this.scheduler.readSettings(), ...conform(CHANGE, change) };
    this.scheduler.writeSettings(settings, this.ruleEntries.size);
    return this.scheduler.readSettings();
  }

  /** Refuses what it must, and returns the step that replaces the settings and every rule. */
  prepare({ bonus, slice_ns, gangs }: Settings, rules: readonly ProcessRule[]): () => Settings {
    const change = conform(CHANGE, { bonus, slice_ns, gangs });
    const entries = this.entriesOf(rules);
    return () => {
      const rulesInvolved = this.ruleEntries.size + entries.size > 0;
      for (const [id, { match, key }] of this.ruleEntries) {
        if (!entries.has(id)) this.scheduler.removeRule(match, key);
      }
      for (const { match, key, choice } of entries.values()) {
        this.scheduler.writeRule(match, key, choice);
      }
      this.ruleEntries = entries;
      this.rules = rules;
      const settings = this.set(change);
      if (rulesInvolved) this.scheduler.applyRules();
      return settings;
    };
  }

  setProcess(pid: number, own: OwnSettings | null): void {
    const identity = identifyProcess(validatePid(pid));
    const given = own ? conform(OWN_SETTINGS, own) : {};
    const outcome = this.scheduler.setPidProfile(pid, this.choiceOf(given));
    if (outcome === "no-process") {
      throw new AggschedError(`there is no process ${pid}`, "Look its id up with ps or pgrep.");
    }
    if (outcome === "no-mm") {
      throw new AggschedError(
        `process ${pid} has no address space that the scheduler knows`,
        "It is a kernel thread, it has ended, or the thread table is full. Choose a running program.",
      );
    }
    if (!own) this.scheduler.applyRules();
    this.forgetEndedProcesses();
    if (!identity) return;
    const earlier = this.pidSettings.get(identity.pid)?.own;
    if (own) this.pidSettings.set(identity.pid, { ...identity, own: { ...earlier, ...given } });
    else this.pidSettings.delete(identity.pid);
  }

  /** Call after each attach. By itself the kernel matches a process only when that next runs. */
  restoreProcesses(): void {
    if (this.ruleEntries.size > 0) this.scheduler.applyRules();
    this.forgetEndedProcesses();
    for (const { pid, own } of this.pidSettings.values()) {
      this.scheduler.setPidProfile(pid, this.choiceOf(own));
    }
  }

  private forgetEndedProcesses(): void {
    for (const { pid, incarnation } of this.pidSettings.values()) {
      if (identifyProcess(pid)?.incarnation !== incarnation) this.pidSettings.delete(pid);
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
      const choice = this.choiceOf(conform(OWN_SETTINGS, rule));
      entries.set(key.toString("hex"), { match: rule.match, key, choice });
    }
    return entries;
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
