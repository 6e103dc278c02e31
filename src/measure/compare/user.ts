import { execFileSync } from "node:child_process";
import { AggschedError } from "../../base/errors.js";
import { quote } from "../../text/escape.js";

export interface User {
  readonly uid: number;
  readonly gid: number;
  readonly name: string;
  readonly home: string;
  readonly shell: string;
}

/** Through getent, which also knows users from LDAP and the like. */
export function lookUpAccount(uid: string): string {
  try {
    return execFileSync("getent", ["passwd", uid], { encoding: "utf8" }).trim();
  } catch {
    return "";
  }
}

/** Who ran sudo; undefined if nobody but root did. It never falls back to root. */
export function invokingUser(
  env: NodeJS.ProcessEnv = process.env,
  ownUid: number | undefined = process.getuid?.(),
): User | undefined {
  const { SUDO_UID: uid, SUDO_GID: sudoGid } = env;
  if (ownUid !== 0 || uid === undefined || uid === "0") return undefined;
  const account = /^\d+$/.test(uid) ? lookUpAccount(uid) : "";
  const [name, , , ownGid, , home = "/", shell = ""] = account.split(":");
  const gid = sudoGid ?? ownGid ?? "";
  if (!name || !/^\d+$/.test(gid)) {
    throw new AggschedError(
      `cannot find the user who ran sudo: SUDO_UID is ${quote(uid)} and SUDO_GID ${quote(gid)}`,
      "Run sudo from an ordinary account, or unset SUDO_UID to run the command as root.",
    );
  }
  return { uid: Number(uid), gid: Number(gid), name, home, shell };
}

/** Node's own `uid` option would drop the user's supplementary groups. */
export function asUser(user: User, command: readonly string[]): string[] {
  return [
    "setpriv",
    `--reuid=${user.uid}`,
    `--regid=${user.gid}`,
    "--init-groups",
    "--",
    ...command,
  ];
}

export function environmentOf(user: User, env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const kept = Object.entries(env).filter(([name]) => !name.startsWith("SUDO_") && name !== "MAIL");
  const { name, home, shell } = user;
  return { ...Object.fromEntries(kept), USER: name, LOGNAME: name, HOME: home, SHELL: shell };
}
