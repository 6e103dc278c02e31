/** What a machine needs to run the scheduler. `load` and `doctor` both ask, and nothing is loaded. */
import { existsSync } from "node:fs";
import { release } from "node:os";
import { AggschedError, messageOf } from "../base/errors.js";
import { BPF_OBJECT_PATH } from "../base/paths.js";
import type { DomainMode } from "../settings/types.js";
import { escapeText } from "../text/escape.js";
import { addon } from "./addon.js";
import { readLayouts } from "./layout.js";
import {
  CPU_DIRECTORY,
  isPreemptRt,
  isAggsched,
  KERNEL_BTF_PATH,
  readSchedExtStatus,
  readText,
} from "./sysfs.js";
import { describeTopology, DOMAIN_NOUNS, readTopology } from "./topology.js";

/** A `problem` stops `load`; a `warning` does not. */
export type Finding =
  | { readonly level: "ok"; readonly message: string }
  | { readonly level: "warning" | "problem"; readonly message: string; readonly remedy: string };

export function ok(message: string): Finding {
  return { level: "ok", message };
}

export function warning(message: string, remedy: string): Finding {
  return { level: "warning", message, remedy };
}

export function problem(message: string, remedy: string): Finding {
  return { level: "problem", message, remedy };
}

export function refuseOnProblem(finding: Finding): void {
  if (finding.level === "problem") throw new AggschedError(finding.message, finding.remedy);
}

export function checkSchedExt(root = ""): Finding {
  if (readSchedExtStatus(root).state !== undefined) return ok(`Linux ${release()} has sched_ext`);
  return problem(
    `this kernel (${release()}) has no sched_ext`,
    "Boot Linux 6.12 or later built with CONFIG_SCHED_CLASS_EXT; on Debian 13, the kernel in " +
      "trixie-backports. To try aggsched in a virtual machine, run `make run` in a checkout.",
  );
}

export function checkBtf(root = ""): Finding {
  if (existsSync(root + KERNEL_BTF_PATH)) return ok("the kernel describes its types (BTF)");
  return problem(
    `the kernel has no BTF: ${KERNEL_BTF_PATH} is missing`,
    "Boot a kernel built with CONFIG_DEBUG_INFO_BTF.",
  );
}

const CAPABILITY = {
  CAP_SYS_ADMIN: 21n,
  CAP_SYS_NICE: 23n,
  CAP_PERFMON: 38n,
  CAP_BPF: 39n,
} as const;
const INITIAL_UID_MAP = /^0\s+0\s+4294967295$/;

/** Returns a test of whether this process has a capability. */
function readCapabilities(root: string): (name: keyof typeof CAPABILITY) => boolean {
  const status = readText(`${root}/proc/self/status`) ?? "";
  const effective = BigInt(`0x${/^CapEff:\s*([0-9a-f]+)$/m.exec(status)?.[1] ?? 0}`);
  return (name) => ((effective >> CAPABILITY[name]) & 1n) === 1n;
}

export function checkPrivilege(root = ""): Finding {
  const uidMap = readText(`${root}/proc/self/uid_map`);
  if (uidMap !== undefined && !INITIAL_UID_MAP.test(uidMap)) {
    return problem(
      "no privilege to load a scheduler: capabilities do not count in a user namespace",
      "Run aggsched on the host, outside the container.",
    );
  }
  const has = readCapabilities(root);
  const missing = (["CAP_BPF", "CAP_PERFMON"] as const).filter((name) => !has(name));
  if (has("CAP_SYS_ADMIN") || missing.length === 0) return ok("privileged to load a scheduler");
  return problem(
    `no privilege to load a scheduler: this process lacks ${missing.join(" and ")}`,
    "Run it with sudo, or give it both CAP_BPF and CAP_PERFMON.",
  );
}

/** Only a boot ends a lockdown, and the kernel logs each refusal, so one is enough. */
let kernelRefused = false;

function isLockedDown(root: string): boolean {
  const modes = readText(`${root}/sys/kernel/security/lockdown`);
  if (modes !== undefined) return modes.includes("[confidentiality]");
  // A container has no securityfs. `checkInstallation` reports an addon that fails.
  try {
    return root === "" && (kernelRefused ||= addon().isLockedDown());
  } catch {
    return false;
  }
}

export function checkLockdown(root = ""): Finding {
  if (!isLockedDown(root)) return ok("kernel lockdown is not in the way");
  return problem(
    "the kernel is locked down for confidentiality, so BPF may not read its memory",
    "Boot with lockdown=integrity, which Secure Boot allows too.",
  );
}

export function checkTimers(root = ""): Finding {
  if (!isPreemptRt(root)) return ok("the kernel allows BPF timers");
  if (readCapabilities(root)("CAP_SYS_NICE")) {
    return ok("this is a PREEMPT_RT kernel, so a real-time thread will serve the timers");
  }
  return problem(
    "on a PREEMPT_RT kernel the timers need a real-time thread, and this process lacks CAP_SYS_NICE",
    "Run it with sudo, or give it CAP_SYS_NICE.",
  );
}

export function checkVacancy(root = ""): Finding {
  const status = readSchedExtStatus(root);
  if ((status.state ?? "disabled") === "disabled") return ok("no other scheduler is attached");
  if (isAggsched(status)) {
    return problem(
      "aggsched is already running",
      "Change it with `aggsched set`, or stop it with `aggsched unload`.",
    );
  }
  return problem(
    `another sched_ext scheduler is attached: ${escapeText(status.ops ?? "its name is unknown")}`,
    "The kernel takes one at a time. Stop the program or service that loaded it, such as scx_loader.",
  );
}

export function checkIsolation(root = ""): Finding {
  const isolated = readText(`${root}${CPU_DIRECTORY}/isolated`);
  if (!isolated) return ok("no CPU is isolated at boot");
  return problem(
    `the kernel refuses sched_ext while isolcpus= isolates CPUs (${isolated})`,
    "Take isolcpus= off the kernel's command line and reboot. Cpusets and nohz_full= do work.",
  );
}

export function checkInstallation(): Finding {
  try {
    const libbpf = addon().libbpfVersion();
    readLayouts(BPF_OBJECT_PATH);
    return ok(`the BPF object and the addon are in place, with libbpf ${libbpf}`);
  } catch (error) {
    if (error instanceof AggschedError) return problem(error.message, error.remedy);
    return problem(
      `the BPF object is missing or damaged: ${messageOf(error)}`,
      "Install aggsched again, or run `make build` in a checkout.",
    );
  }
}

export function checkTopology(mode: DomainMode, root = ""): Finding {
  const topology = readTopology(mode, root);
  const { source } = topology;
  if (source === "llc" || source === "system") return ok(describeTopology(topology));
  return warning(
    `sysfs has no cache information beyond single cores, so each ${DOMAIN_NOUNS[source]} is taken as a domain`,
    "If all CPUs share their last-level cache, use --domain system.",
  );
}

/** What only another boot can mend. */
export const KERNEL_CHECKS: readonly ((root?: string) => Finding)[] = [
  checkSchedExt,
  checkBtf,
  checkIsolation,
  checkLockdown,
];

/** The gravest first, as `load` reports only one problem. */
export function checkMachine(mode: DomainMode): Finding[] {
  return [
    ...KERNEL_CHECKS.map((check) => check()),
    checkInstallation(),
    checkPrivilege(),
    checkTimers(),
    checkTopology(mode),
  ];
}
