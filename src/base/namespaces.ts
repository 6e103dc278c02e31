/** Which pids and cgroups this process sees. A namespace goes by its inode number. */
import { existsSync, statSync } from "node:fs";
import { AggschedError } from "./errors.js";

/** The kernel fixes the numbers of the host's own. */
export const HOST_NAMESPACES = { pid: 0xeffffffc, cgroup: 0xeffffffb } as const;

type Kind = keyof typeof HOST_NAMESPACES;

/** Undefined without a /proc that shows this process. */
export function ownNamespace(kind: Kind): number | undefined {
  const link = statSync(`/proc/self/ns/${kind}`, { throwIfNoEntry: false });
  // A kernel that is built without this kind has only the host's.
  return link?.ino ?? (existsSync("/proc/self") ? HOST_NAMESPACES[kind] : undefined);
}

export function sharesHostNamespace(kind: Kind): boolean {
  return ownNamespace(kind) === HOST_NAMESPACES[kind];
}

export const SHARE_HOST_PIDS =
  "Give the container the host's pids, with --pid=host or hostPID: true.";

export function requireHostPids(who: string): void {
  if (sharesHostNamespace("pid")) return;
  throw new AggschedError(
    `a trace is of the host's processes, and ${who} is in a pid namespace`,
    SHARE_HOST_PIDS,
  );
}
