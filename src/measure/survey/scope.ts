/** Which processes a survey watches. It never watches itself. */
import { existsSync } from "node:fs";
import { posix } from "node:path";
import { UsageError } from "../../base/errors.js";
import { findCpuController } from "../../kernel/cgroup-cpu.js";
import { listProcesses, readProcessStat, readThreadStatus } from "../../kernel/procfs.js";
import { CGROUP_MOUNT, listSubdirectories, readText } from "../../kernel/sysfs.js";
import { quote } from "../../text/escape.js";

export interface Scope {
  readonly pids: readonly number[];
  readonly cgroup: string | null;
}

/** A descendant stays one when its parent ends. */
function descendantsOf(roots: readonly number[]): () => number[] {
  let isInside = new Map<number, boolean>();
  for (const pid of roots) {
    const owner = readThreadStatus(pid)?.pid;
    if (owner === undefined) {
      throw new UsageError(`there is no process ${pid}`, "Give --pid a running process's id.");
    }
    isInside.set(owner, true);
  }
  const decide = (pid: number): boolean => {
    let inside = isInside.get(pid);
    if (inside === undefined) {
      const parent = readProcessStat(pid)?.parent;
      inside = parent ? decide(parent) : false;
      isInside.set(pid, inside);
    }
    return inside;
  };
  return () => {
    isInside = new Map(listProcesses().map((pid) => [pid, decide(pid)]));
    return [...isInside].flatMap(([pid, inside]) => (inside ? pid : []));
  };
}

function listMembers(folder: string): number[] {
  const own = readText(`${folder}/cgroup.procs`)?.split("\n").map(Number).filter(Boolean) ?? [];
  return own.concat(listSubdirectories(folder).flatMap((name) => listMembers(`${folder}/${name}`)));
}

function findCgroup(path: string): string {
  const parents = ["/", CGROUP_MOUNT, findCpuController()?.folder ?? CGROUP_MOUNT];
  const folder = parents
    .map((parent) => posix.join(parent, path))
    .find((candidate) => path !== "" && existsSync(`${candidate}/cgroup.procs`));
  if (folder) return folder;
  throw new UsageError(
    `there is no cgroup ${quote(path)}`,
    `Give a path below ${CGROUP_MOUNT}, such as /system.slice/db.service.`,
  );
}

/** Checks the scope, and returns what lists its processes. */
export function listerOf({ pids, cgroup }: Scope): () => number[] {
  const inTrees = pids.length > 0 ? descendantsOf(pids) : listProcesses;
  const folder = cgroup === null ? undefined : findCgroup(cgroup);
  return () => {
    const members = folder === undefined ? undefined : new Set(listMembers(folder));
    return inTrees().filter((pid) => pid !== process.pid && (members?.has(pid) ?? true));
  };
}
