/** Small facts from /sys and /proc. `root` lets tests describe another machine in a folder. */
import { readdirSync, readFileSync } from "node:fs";

export const KERNEL_BTF_PATH = "/sys/kernel/btf/vmlinux";
export const CPU_DIRECTORY = "/sys/devices/system/cpu";
export const NODE_DIRECTORY = "/sys/devices/system/node";
export const CGROUP_MOUNT = "/sys/fs/cgroup";
const SCHED_EXT_DIRECTORY = "/sys/kernel/sched_ext";

/** Undefined if it cannot be read: these files come and go with CPUs, processes and kernels. */
export function readText(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8").trim();
  } catch {
    return undefined;
  }
}

export function listSubdirectories(path: string): string[] {
  try {
    const entries = readdirSync(path, { withFileTypes: true });
    return entries.filter((entry) => entry.isDirectory()).map((entry) => entry.name);
  } catch {
    return [];
  }
}

/** Such a kernel's verifier refuses BPF timers; before it did, they slept where they must not. */
export function isPreemptRt(root = ""): boolean {
  return /\bPREEMPT_RT\b/.test(readText(`${root}/proc/sys/kernel/version`) ?? "");
}

export interface SchedExtStatus {
  /** `enabled`, `disabled` or a step between; undefined on a kernel without sched_ext. */
  readonly state: string | undefined;
  /** The name of the attached scheduler. */
  readonly ops: string | undefined;
  /** Changes at each successful attach, by anyone. */
  readonly enableSeq: string | undefined;
}

export function readSchedExtStatus(root = ""): SchedExtStatus {
  return {
    state: readText(`${root}${SCHED_EXT_DIRECTORY}/state`),
    ops: readText(`${root}${SCHED_EXT_DIRECTORY}/root/ops`),
    enableSeq: readText(`${root}${SCHED_EXT_DIRECTORY}/enable_seq`),
  };
}

export function isAggsched({ ops }: SchedExtStatus): boolean {
  return ops?.startsWith("aggsched") ?? false;
}

/**
 * Differs between two calls if a CPU came or went. The count alone is not enough: it moves when a
 * CPU begins to leave, and that CPU is listed as online for a while longer.
 */
export function readHotplugStamp(): string {
  return `${readText(`${SCHED_EXT_DIRECTORY}/hotplug_seq`)} ${readText(`${CPU_DIRECTORY}/online`)}`;
}
