import { posix } from "node:path";
import { UsageError } from "../base/errors.js";
import { sharesHostNamespace } from "../base/namespaces.js";
import { readRuleRoot } from "../kernel/container.js";
import type { Choice, Scheduler } from "../kernel/scheduler.js";
import { compilePatterns, isPattern, type Pattern } from "../settings/cgroup-patterns.js";
import type { ProcessRule } from "../settings/types.js";

interface Entry {
  readonly match: ProcessRule["match"];
  readonly key: Buffer;
  readonly choice: Choice;
  readonly depth: number;
}

/** The rules, as the kernel's maps hold them. */
export class RuleMaps {
  rules: readonly ProcessRule[] = [];
  /** The host's path for the cgroup that a rule calls `/`. */
  readonly root: string;
  /** The keys of the automaton's states. Each new one gets others, so that it takes over at once. */
  patterns = { base: 0, states: 0 };

  private entries = new Map<string, Entry>();
  private editions = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly choiceOf: (rule: ProcessRule) => Choice,
  ) {
    this.root = sharesHostNamespace("cgroup")
      ? "/"
      : posix.resolve(scheduler.readCgroupPath("namespace"), readRuleRoot());
  }

  /**
   * Refuses what it must, and returns the step that replaces every rule. That calls `publish` to
   * have the settings point at the new ones.
   */
  prepare(rules: readonly ProcessRule[]): (publish: () => void) => void {
    const { scheduler } = this;
    const { MAX_RULES, MAX_PATTERN_STATES } = scheduler.layouts;
    if (rules.length > MAX_RULES) {
      throw new UsageError(
        `${rules.length} rules are too many`,
        `Keep to ${MAX_RULES}. One rule for a cgroup covers all that is below it.`,
      );
    }
    const entries = new Map<string, Entry>();
    const patterns: (Pattern & { choice: Choice })[] = [];
    for (const rule of rules) {
      const { match } = rule;
      const choice = this.choiceOf(rule);
      const value = match === "name" ? rule.value : posix.join(this.root, rule.value);
      const key = scheduler.ruleKey({ match, value });
      const pattern = { root: this.root, path: rule.value, choice };
      if (match === "cgroup" && isPattern(rule.value)) patterns.push(pattern);
      // Below a container's root, a path may outgrow the key. It still beats the patterns.
      else if (!key) patterns.unshift(pattern);
      else {
        const depth = value.split("/").filter((name) => name !== "").length;
        entries.set(key.toString("hex"), { match, key, choice, depth });
      }
    }
    const states = patterns.length > 0 ? compilePatterns(patterns, MAX_PATTERN_STATES) : [];

    return (publish) => {
      const earlier = this.patterns;
      const base = states.length > 0 ? ((this.editions++ % 0xffff) + 1) * MAX_PATTERN_STATES : 0;
      states.forEach(({ next, matched }, state) => {
        scheduler.writePatternState(base + state, next, patterns[matched ?? -1]?.choice);
      });
      for (const [id, { match, key }] of this.entries) {
        if (!entries.has(id)) scheduler.removeRule(match, key);
      }
      for (const { match, key, choice, depth } of entries.values()) {
        scheduler.writeRule(match, key, choice, depth);
      }
      this.entries = entries;
      this.rules = rules;
      this.patterns = { base, states: states.length };
      publish();
      for (let state = 0; state < earlier.states; state++) {
        scheduler.removePatternState(earlier.base + state);
      }
    };
  }
}
