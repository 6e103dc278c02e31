import { spawnSync } from "node:child_process";
import { AggschedError, UsageError } from "../base/errors.js";
import { quote } from "../text/escape.js";

const LOOKUP_TIMEOUT_MS = 10_000;

/** A group's id, from its name or number. getent also knows the groups of LDAP and the like. */
export function groupIdOf(group: string): number {
  if (/^\d{1,9}$/.test(group)) return Number(group);
  const missing = new UsageError(
    `there is no group ${quote(group)}`,
    'Name one that exists, or create it with "groupadd --system".',
  );
  if (!/^[^\p{Cc}:]{1,256}$/u.test(group)) throw missing;
  const { error, stdout } = spawnSync("getent", ["group", "--", group], {
    encoding: "utf8",
    timeout: LOOKUP_TIMEOUT_MS,
  });
  if (error) {
    throw new AggschedError(
      `cannot look up the group ${quote(group)}: ${error.message}`,
      "Give the group's number instead.",
    );
  }
  const id = stdout.split(":")[2];
  if (!id) throw missing;
  return Number(id);
}
