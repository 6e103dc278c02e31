import { posix } from "node:path";
import { UsageError } from "../base/errors.js";
import * as z from "../base/zod.js";
import { compilePatterns, isPattern } from "../settings/cgroup-patterns.js";
import {
  MAX_CGROUP_PATH_BYTES,
  MAX_NAME_BYTES,
  MAX_PATTERN_STATES,
  MAX_RULES,
} from "../settings/defaults.js";
import { FaultAt, readBy } from "../settings/schema.js";
import type { ProcessRule } from "../settings/types.js";
import { quote } from "../text/escape.js";
import { table } from "./table.js";
import { readBonus, readSwitch, textOf } from "./values.js";

const RULE_FORM =
  'Give each [[rule]] either a name or a cgroup, and a bonus such as "5M,0,0" or "none", gangs = "off", or job = true.';

const CGROUP_FORM =
  "Give a path. In it, * stands for any part of one name, and /**/ for any number of folders.";

/** A sign of another kind of pattern would be taken literally, and so match nothing without anybody noticing. */
function matchable(value: unknown, unknownSigns: RegExp, remedy: string): string {
  const text = textOf(value).trim();
  if (text !== "" && !unknownSigns.test(text)) return text;
  throw new UsageError(`${quote(text)} cannot match a process`, remedy);
}

function readName(value: unknown): string {
  const name = matchable(value, /[*?\0]/, "Give the exact name; there are no patterns for names.");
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
  const written = matchable(value, /[?\0]|\*\*[^/]|[^/]\*\*/, CGROUP_FORM).replace(
    /^(0::|\/sys\/fs\/cgroup(?=\/|$))/,
    "",
  );
  const path = posix.resolve("/", written);
  if (Buffer.byteLength(path) <= MAX_CGROUP_PATH_BYTES) return path;
  throw new UsageError(
    `the cgroup's path is over ${MAX_CGROUP_PATH_BYTES} bytes`,
    "Name one of its parents: a rule covers all below it.",
  );
}

const RULE_KEYS = table(
  {
    name: readBy(readName),
    cgroup: readBy(readCgroup),
    bonus: readBy(readBonus),
    gangs: readBy(readSwitch),
    job: readBy(readSwitch),
  },
  " Other settings go above the first [[rule]].",
);

function ruleOf({ name, cgroup, job, ...own }: z.output<typeof RULE_KEYS>): ProcessRule {
  const value = name ?? cgroup;
  if (name && cgroup) throw new UsageError("this rule has both a name and a cgroup", RULE_FORM);
  if (value === undefined) throw new UsageError("this rule has no name or cgroup", RULE_FORM);
  if (!job && (own.bonus ?? own.gangs) === undefined) {
    throw new UsageError("this rule has no bonus or gangs", RULE_FORM);
  }
  if (job && name) {
    throw new UsageError("a name cannot be one job", "Name the cgroup that its processes are in.");
  }
  if (job && own.gangs === false) {
    throw new UsageError("this rule makes a job, and turns its gang off", "Keep one of the two.");
  }
  return { match: name ? "name" : "cgroup", value, ...own, ...(job && { job }) };
}

/** `[rule]` counts as a list of one. */
function listOf(value: unknown): unknown[] {
  if (!Array.isArray(value)) return [value];
  if (value.length <= MAX_RULES) return value;
  throw new FaultAt(
    [MAX_RULES],
    `there are over ${MAX_RULES} rules`,
    "Cover several by their cgroup.",
  );
}

function checkTogether(rules: ProcessRule[]): ProcessRule[] {
  const seen = new Set<string>();
  for (const [index, { match, value }] of rules.entries()) {
    if (seen.has(`${match} ${value}`)) {
      const cause = `the ${match} ${quote(value)} has a rule already`;
      throw new FaultAt([index], cause, "Keep one of the two.");
    }
    seen.add(`${match} ${value}`);
  }
  const paths = rules.flatMap(({ match, value }) => (match === "cgroup" ? value : []));
  compilePatterns(
    paths.filter(isPattern).map((path) => ({ root: "/", path })),
    MAX_PATTERN_STATES,
  );
  return rules;
}

export const RULES: z.ZodMiniType<ProcessRule[]> = z.pipe(
  z.pipe(readBy(listOf), z.array(z.pipe(RULE_KEYS, readBy(ruleOf)))),
  readBy(checkTogether),
);
