import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { AggschedError, codeOf, messageOf, UsageError } from "../base/errors.js";
import { parseGroup } from "../settings/parse.js";
import { quote } from "../text/escape.js";

const LOOKUP_TIMEOUT_MS = 10_000;
const GETENT_NOT_FOUND = "2";

/** A group's id, from its name or number. getent also knows the groups of LDAP and the like. */
export async function groupIdOf(group: string): Promise<number> {
  if (/^\d{1,9}$/.test(group)) return Number(group);
  const args = ["group", "--", parseGroup(group)];
  const entry = await promisify(execFile)("getent", args, { timeout: LOOKUP_TIMEOUT_MS }).then(
    ({ stdout }) => stdout,
    (error: unknown) => {
      if (codeOf(error) === GETENT_NOT_FOUND) return "";
      throw new AggschedError(
        `cannot look up the group ${quote(group)}: ${messageOf(error).split("\n")[0]}`,
        "Give the group's number instead.",
      );
    },
  );
  const id = entry.split(":")[2];
  if (id) return Number(id);
  throw new UsageError(
    `there is no group ${quote(group)}`,
    'Name one that exists, or create it with "groupadd --system".',
  );
}
