/** What it means for the scheduler that this process runs in a container. */
import { posix } from "node:path";
import type { Warning } from "../base/errors.js";
import { SHARE_HOST_PIDS, sharesHostNamespace } from "../base/namespaces.js";
import { CGROUP_MOUNT, readText } from "./sysfs.js";

/**
 * Where the paths of cgroup rules begin, relative to this process's cgroup namespace: at the cgroup
 * that it sees as /sys/fs/cgroup. That is `../..` or the like where the host's is mounted there.
 */
export function readRuleRoot(mountinfo = readText("/proc/self/mountinfo") ?? ""): string {
  const mounts = mountinfo.split("\n").map((line) => line.split(" "));
  const mount = mounts.findLast((fields) => fields[4] === CGROUP_MOUNT);
  if (mount?.[mount.indexOf("-") + 1] !== "cgroup2") return ".";
  const root = mount[3]?.replace(/\\([0-7]{3})/g, (_, octal: string) =>
    String.fromCharCode(parseInt(octal, 8)),
  );
  return posix.normalize(`.${root}`).replace(/\/$/, "");
}

export function containerWarnings(): Warning[] {
  const warnings: Warning[] = [];
  if (!sharesHostNamespace("pid")) {
    warnings.push({
      message:
        "in a pid namespace, aggsched schedules the whole machine, but status and set --pid " +
        "know only the namespace's processes, and trace is refused",
      remedy: SHARE_HOST_PIDS,
    });
  }
  if (!sharesHostNamespace("cgroup") && !readRuleRoot().startsWith("..")) {
    warnings.push({
      message: "in a cgroup namespace, load takes a rule's / for the container's own cgroup",
      remedy: `For the host's paths, mount the host's ${CGROUP_MOUNT} there, or use --cgroupns=host.`,
    });
  }
  return warnings;
}
