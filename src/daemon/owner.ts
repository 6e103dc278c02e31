import type { ProcessOwner } from "../snapshot/snapshot.js";

/** `podUID`, or `kubepods-burstable-podUID.slice` with underscores. A static pod's has no dashes. */
const POD = /(?:^|-)pod([0-9a-f]{8}(?:[-_]?[0-9a-f]{4}){3}[-_]?[0-9a-f]{12})(?:\.slice|$)/;
/** `ID`, or with the runtime's name as in `docker-ID.scope`. conmon only watches a container. */
const CONTAINER = /(?:^|[-:])(?<!conmon-)([0-9a-f]{12})[0-9a-f]{52}(?:\.scope)?$/;
const LXC_CONTAINER = /^lxc\.payload\.(.+)$/;
const UNIT = /^(.+\.(?:service|scope|socket|mount|swap))$/;

/** A pod says more than its containers, and a container more than the units inside it. */
const PATTERNS = [
  ["pod", POD],
  ["container", CONTAINER],
  ["container", LXC_CONTAINER],
  ["unit", UNIT],
] as const;

/** From a cgroup's path on the host, under the systemd driver or the cgroupfs one. */
export function ownerOf(cgroupPath: string): ProcessOwner | null {
  const deepestFirst = cgroupPath.split("/").reverse();
  for (const [kind, pattern] of PATTERNS) {
    for (const folder of deepestFirst) {
      const name = pattern.exec(folder)?.[1];
      if (name) return { kind, name: kind === "pod" ? name.replaceAll("_", "-") : name };
    }
  }
  return null;
}
