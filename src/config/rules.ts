import { posix } from "node:path";
import { UsageError } from "../base/errors.js";
import { MAX_CGROUP_PATH_BYTES, MAX_NAME_BYTES, MAX_RULES } from "../settings/defaults.js";
import type { ProcessRule } from "../settings/types.js";
import { quote } from "../text/escape.js";
import type { Entry } from "./document.js";
import { readBonus, readSwitch, textOf } from "./values.js";

const RULE_FORM =
  'Give each [[rule]] either a name or a cgroup, and a bonus such as "5M,0,0" or "none", or gangs = "off", or both.';

/** A pattern would be taken literally, and so match nothing without anybody noticing. */
function literalOf(value: unknown): string {
  const text = textOf(value).trim();
  if (text === "" || /[*?\0]/.test(text)) {
    throw new UsageError(
      `${quote(text)} cannot match a process`,
      "Give the exact name or cgroup; there are no patterns.",
    );
  }
  return text;
}

function readName(value: unknown): string {
  const name = literalOf(value);
  const shown = Buffer.from(name.startsWith("/") ? posix.basename(name) : name)
    .subarray(0, MAX_NAME_BYTES)
    .toString();
  if (shown === name) return name;
  throw new UsageError(
    `${quote(name)} is not a name that the kernel keeps`,
    `It keeps ${MAX_NAME_BYTES} bytes and no folder, as in /proc/PID/comm: write ${quote(shown)}.`,
  );
}

/** Also takes the path as /proc/PID/cgroup or the cgroup file system shows it. */
function readCgroup(value: unknown): string {
  const written = literalOf(value).replace(/^(0::|\/sys\/fs\/cgroup(?=\/|$))/, "");
  const path = posix.resolve("/", written);
  if (Buffer.byteLength(path) <= MAX_CGROUP_PATH_BYTES) return path;
  throw new UsageError(
    `the cgroup's path is over ${MAX_CGROUP_PATH_BYTES} bytes`,
    "Name one of its parents: a rule covers all below it.",
  );
}

function readRule(entry: Entry): ProcessRule {
  const { name, cgroup, bonus, gangs } = entry.table(
    ["name", "cgroup", "bonus", "gangs"],
    " Other settings go above the first [[rule]].",
  );
  if (name && cgroup) throw entry.fault("this rule has both a name and a cgroup", RULE_FORM);
  const value = name?.read(readName) ?? cgroup?.read(readCgroup);
  if (value === undefined) throw entry.fault("this rule has no name or cgroup", RULE_FORM);
  if (!bonus && !gangs) throw entry.fault("this rule has no bonus or gangs", RULE_FORM);
  return {
    match: name ? "name" : "cgroup",
    value,
    ...(bonus && { bonus: bonus.read(readBonus) }),
    ...(gangs && { gangs: gangs.read(readSwitch) }),
  };
}

export function readRules(list: Entry): ProcessRule[] {
  const seen = new Set<string>();
  return list.items().map((entry, index) => {
    if (index >= MAX_RULES) {
      throw entry.fault(`there are over ${MAX_RULES} rules`, "Cover several by their cgroup.");
    }
    const rule = readRule(entry);
    const subject = `the ${rule.match} ${quote(rule.value)}`;
    const key = `${rule.match} ${rule.value}`;
    if (seen.has(key)) throw entry.fault(`${subject} has a rule already`, "Keep one of the two.");
    seen.add(key);
    return rule;
  });
}
