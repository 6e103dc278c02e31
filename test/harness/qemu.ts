import { execFile, spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { accessSync, constants, readFileSync } from "node:fs";
import { chmod, copyFile, cp, mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { shellQuote } from "../../src/text/escape.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url)).replace(/\/$/, "");
export const KERNEL = process.env.KERNEL || "6.18";

export interface NumaNode {
  /** One CPU or one range, such as "4-7". */
  readonly cpus: string;
  /** To each node in turn, with 10 to itself. The default is 20 to all others. */
  readonly distances?: readonly number[];
}

export interface MachineOptions {
  /** A kernel series; by default $KERNEL, or 6.18. */
  readonly kernel?: string;
  /** QEMU's -smp, such as 4 or "8,sockets=2,cores=2,threads=2". The default is 2. */
  readonly smp?: number | string;
  readonly memoryMb?: number;
  readonly kernelArgs?: string;
  /** The clock counts instructions, whatever the host does. vCPUs take turns; one by default. */
  readonly icount?: boolean;
  /** With `icount`, an instruction takes 2 to this power nanoseconds. The default is 0. */
  readonly icountShift?: number;
  /** Emulated vCPUs take turns on one thread, so none can run text that another has just patched. */
  readonly serial?: boolean;
  readonly systemd?: boolean;
  /** Its devices survive a suspend. This needs QEMU 9.1. */
  readonly suspendable?: boolean;
  /** QEMU's -cpu. */
  readonly cpu?: string;
  /** The NUMA nodes, which share the memory equally. */
  readonly numa?: readonly NumaNode[];
}

/** Under KVM the host's CPU model would bring its counters along. */
export const NO_PMU: MachineOptions = { cpu: "Nehalem" };

const run = promisify(execFile);

export function acceleratorFor(options: MachineOptions): "kvm" | "tcg" {
  if (options.icount || process.env.ACCEL === "tcg") return "tcg";
  try {
    accessSync("/dev/kvm", constants.R_OK | constants.W_OK);
    // Without these, /dev/kvm is a software stand-in that cannot boot a stock kernel.
    return /\b(vmx|svm)\b/.test(readFileSync("/proc/cpuinfo", "utf8")) ? "kvm" : "tcg";
  } catch {
    return "tcg";
  }
}

async function buildInitramfs(
  folder: string,
  kernelFolder: string,
  options: MachineOptions,
): Promise<void> {
  const tree = join(folder, "initramfs");
  await run("make", ["-s", "-C", ROOT, "build/guest-agent"]);
  await mkdir(join(tree, "bin"), { recursive: true });
  await copyFile("/bin/busybox", join(tree, "bin/busybox"));
  await copyFile(join(ROOT, "build/guest-agent"), join(tree, "guest-agent"));
  await copyFile(join(ROOT, "test/harness/init.sh"), join(tree, "init"));
  await chmod(join(tree, "init"), 0o755);
  await cp(join(kernelFolder, "modules"), join(tree, "modules"), { recursive: true });
  await writeFile(
    join(tree, "settings"),
    `SHARED=${shellQuote(join(folder, "shared"))}\nSYSTEMD=${options.systemd ? "yes" : ""}\n`,
  );
  await run("sh", ["-c", "find . | busybox cpio -o -H newc >../initramfs.cpio"], { cwd: tree });
}

function processorArguments(options: MachineOptions): string[] {
  if (acceleratorFor(options) === "kvm") {
    return ["-accel", "kvm", "-cpu", options.cpu ?? "host", "-smp", String(options.smp ?? 2)];
  }
  // The oldest model that describes its caches and SMT; newer ones are slower to emulate.
  const cpu = ["-cpu", options.cpu ?? "Nehalem"];
  const icount = ["-icount", `shift=${options.icountShift ?? 0},sleep=off`];
  return options.icount
    ? [...cpu, "-accel", "tcg,thread=single", ...icount, "-smp", String(options.smp ?? 1)]
    : [
        ...cpu,
        "-accel",
        `tcg,thread=${options.serial ? "single" : "multi"}`,
        "-smp",
        String(options.smp ?? 2),
      ];
}

function memoryArguments({ memoryMb = 2048, numa = [] }: MachineOptions): string[] {
  const nodeMb = Math.floor(memoryMb / numa.length);
  const nodes = numa.flatMap(({ cpus }, node) => [
    ["-object", `memory-backend-ram,id=memory${node},size=${nodeMb}M`],
    ["-numa", `node,nodeid=${node},cpus=${cpus},memdev=memory${node}`],
  ]);
  const links = numa.flatMap(({ distances = [] }, from) =>
    distances.map((distance, to) => ["-numa", `dist,src=${from},dst=${to},val=${distance}`]),
  );
  const totalMb = numa.length > 0 ? nodeMb * numa.length : memoryMb;
  return ["-m", String(totalMb), ...nodes.flat(), ...links.flat()];
}

function deviceArguments({ suspendable }: MachineOptions): string[] {
  const devices = [
    "virtio-9p-pci,fsdev=host,mount_tag=host",
    "virtio-9p-pci,fsdev=shared,mount_tag=shared",
    "virtio-serial-pci,max_ports=2",
  ];
  if (!suspendable) return devices.flatMap((device) => ["-device", device]);
  // Resuming resets any other kind of virtio device, and 9p does not survive that.
  const onExpressPorts = devices.flatMap((device, port) => [
    ["-device", `pcie-root-port,id=port${port},chassis=${port + 1}`],
    ["-device", `${device},bus=port${port},x-pcie-pm-no-soft-reset=on`],
  ]);
  return ["-machine", "q35", ...onExpressPorts.flat()];
}

/** Starts QEMU with the agent's port on its stdio. `folder` gets `console` and `shared/`. */
export async function startQemu(
  folder: string,
  options: MachineOptions,
): Promise<ChildProcessWithoutNullStreams> {
  const fetched = await run(join(ROOT, "scripts/kernel.sh"), [options.kernel ?? KERNEL]);
  const kernelFolder = fetched.stdout.trim();
  await buildInitramfs(folder, kernelFolder, options);
  await mkdir(join(folder, "shared"));
  await chmod(join(folder, "shared"), 0o777);
  await writeFile(join(folder, "console"), "");
  const kernelArgs = [
    "console=ttyS0 loglevel=5 panic=-1 oops=panic mitigations=off",
    // A busy host stops vCPUs at will, which the guest would blame on its clocks.
    "tsc=reliable no_timer_check",
    options.kernelArgs ?? "",
  ];
  const qemu = [
    ["qemu-system-x86_64", "-nodefaults", "-no-user-config", "-no-reboot"],
    ["-display", "none", "-nic", "none"],
    memoryArguments(options),
    processorArguments(options),
    ["-kernel", join(kernelFolder, "vmlinuz"), "-initrd", "initramfs.cpio"],
    ["-append", kernelArgs.join(" "), "-serial", "file:console"],
    ["-fsdev", "local,id=host,path=/,security_model=none,readonly=on,multidevs=remap"],
    ["-fsdev", "local,id=shared,path=shared,security_model=none"],
    ["-chardev", "stdio,id=agent,signal=off"],
    deviceArguments(options),
    ["-device", "virtserialport,chardev=agent"],
  ].flat();
  // Its own session keeps Ctrl-C from QEMU; the death signal ties it to us, even at kill -9.
  return spawn("setpriv", ["--pdeathsig", "KILL", ...qemu], { cwd: folder, detached: true });
}
