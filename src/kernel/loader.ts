/** Fits the one BPF object to this machine and this kernel, and has the kernel verify it. */
import { readFileSync } from "node:fs";
import { release } from "node:os";
import { AggschedError, codeOf, messageOf, REPORT_IT, UsageError } from "../base/errors.js";
import { escapeText } from "../text/escape.js";
import { addon, libbpfLogOf, type ObjectHandle } from "./addon.js";
import { Btf } from "./btf.js";
import { editOps, type OpsPlan } from "./edit-ops.js";
import type { Layouts } from "./layout.js";
import { saveReport } from "./report.js";
import { KERNEL_BTF_PATH } from "./sysfs.js";

const PER_CPU_MAPS = [
  "cpu_domains",
  "cpu_traits",
  "domain_links",
  "domains",
  "examiners",
  "global_mm",
  "ledgers",
  "meters",
  "queues",
  "relays",
  "timelines",
];
const LOG_TAIL_LINES = 12;

/** What a kernel's BTF says of its sched_ext. */
export interface KernelFeatures {
  readonly release: string;
  readonly opsMembers: ReadonlySet<string>;
  readonly opsFlags: Readonly<Record<string, bigint>>;
  readonly canReenqueueAnywhere: boolean;
}

function readKernelFeatures(): KernelFeatures {
  return Btf.read(KERNEL_BTF_PATH, (btf) => ({
    release: release(),
    opsMembers: new Set(btf.struct("sched_ext_ops").fields.keys()),
    opsFlags: btf.enum("scx_ops_flags"),
    canReenqueueAnywhere: btf.hasFunction("scx_bpf_dsq_reenq"),
  }));
}

export function planOps(ops: readonly string[], kernel: KernelFeatures): OpsPlan {
  const cleared = ops.filter(
    (op) => !kernel.opsMembers.has(op) || (op === "cpu_release" && kernel.canReenqueueAnywhere),
  );
  // The weight flag silences one warning before 6.15, and causes another from then on.
  const wantsWeightFlag = kernel.release.localeCompare("6.15", "en", { numeric: true }) < 0;
  const weightFlag = wantsWeightFlag ? kernel.opsFlags.SCX_OPS_HAS_CGROUP_WEIGHT : undefined;
  const flags =
    (kernel.opsFlags.SCX_OPS_ENQ_MIGRATION_DISABLED ?? 0n) |
    (kernel.opsFlags.SCX_OPS_ALLOW_QUEUED_WAKEUP ?? 0n) |
    (weightFlag ?? 0n);
  return { cleared, flags };
}

export function openFitted(path: string, kernel: KernelFeatures): ObjectHandle {
  const ops = Btf.read(path, (btf) => btf.struct("sched_ext_ops"));
  const plan = planOps([...ops.fields.keys()], kernel);
  const object = addon().openObject(editOps(readFileSync(path), ops, plan));
  for (const program of addon().programNames(object)) {
    if (plan.cleared.some((op) => program === `aggsched_${op}`))
      addon().skipProgram(object, program);
  }
  return object;
}

/** Tests use these variables to fill the thread table, and to start just before vruntime wraps. */
function fromEnvironment(name: string, fallback: bigint, max: bigint): bigint {
  const text = process.env[name];
  if (text === undefined) return fallback;
  if (/^\d+$/.test(text) && BigInt(text) <= max) return BigInt(text);
  throw new UsageError(`${name} is not a number from 0 to ${max}`, "Correct it, or unset it.");
}

interface Host {
  readonly cpuIdLimit: number;
  readonly isRealTime: boolean;
}

function configure(object: ObjectHandle, layouts: Layouts, { cpuIdLimit, isRealTime }: Host): void {
  const maxThreads = BigInt(layouts.MAX_THREADS);
  const config = layouts.config.encode({
    nr_cpu_ids: cpuIdLimit,
    thread_limit: fromEnvironment("AGGSCHED_THREAD_LIMIT", maxThreads, maxThreads),
    initial_vruntime_ns: fromEnvironment("AGGSCHED_INITIAL_VRUNTIME_NS", 0n, 2n ** 64n - 1n),
    daemon_timers: Number(isRealTime),
  });
  addon().setSection(object, ".rodata.config", config);
  for (const map of PER_CPU_MAPS) addon().setMaxEntries(object, map, cpuIdLimit);
  // There a thread makes its spare entries, and cannot run while the attaching one uses them up.
  if (isRealTime) addon().preallocate(object, "origins");
}

function explainLoadFailure(error: unknown): AggschedError {
  const log = libbpfLogOf(error);
  const [verifierLog, afterVerifierLog] = log.split("-- END PROG LOAD LOG --");
  const tail = (verifierLog ?? "").trimEnd().split("\n").slice(-LOG_TAIL_LINES);
  const excerpt = tail.map((line) => `\n  ${escapeText(line.replaceAll("\t", " "))}`).join("");

  if (afterVerifierLog !== undefined) {
    const program = /prog '(\w+)': BPF program load failed/.exec(log)?.[1] ?? "of the scheduler";
    return new AggschedError(
      `the kernel's verifier refused the program ${program}:${excerpt}`,
      `This version of aggsched does not suit Linux ${release()}. Update it, or ` +
        `${REPORT_IT}.\n${saveReport("verifier log", log)}`,
    );
  }
  const remedies: Record<string, string> = {
    EPERM: "Run it as root, and check that no seccomp filter or security module forbids bpf().",
    ENOMEM: "The scheduler's tables did not fit. Free some memory, or raise the cgroup's limit.",
  };
  return new AggschedError(
    `the kernel did not accept the scheduler (${messageOf(error)})${log && excerpt}`,
    remedies[codeOf(error) ?? ""] ?? `Run "aggsched doctor". If it finds nothing, ${REPORT_IT}.`,
  );
}

export function loadObject(path: string, layouts: Layouts, host: Host): ObjectHandle {
  const object = openFitted(path, readKernelFeatures());
  try {
    configure(object, layouts, host);
    addon().loadObject(object);
    return object;
  } catch (error) {
    addon().close(object);
    throw error instanceof AggschedError ? error : explainLoadFailure(error);
  }
}
