import { execFile, spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { accessSync, constants, readFileSync, realpathSync } from "node:fs";
import { chmod, copyFile, cp, mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { shellQuote } from "../../src/text/escape.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url)).replace(/\/$/, "");
/** Empty for the default of scripts/kernel.sh. */
export const KERNEL = process.env.KERNEL ?? "";
/** A libbpf.so.1 that guests use in place of the system's, or "". */
export const LIBBPF = process.env.LIBBPF ? realpathSync(process.env.LIBBPF) : "";

export interface NumaNode {
  /** One CPU or one range, such as "4-7". */
  readonly cpus: string;
  /** To each node in turn, with 10 to itself. The default is 20 to all others. */
  readonly distances?: readonly number[];
}

export interface MachineOptions {
  /** A series or a path for scripts/kernel.sh; by default $KERNEL. An arm64 series makes an arm64 guest. */
  readonly kernel?: string;
  /** QEMU's -smp, such as 4 or "8,sockets=2,cores=2,threads=2". The default is 2. */
  readonly smp?: number | string;
  readonly memoryMb?: number;
  readonly kernelArgs?: string;
  /** The clock counts instructions, whatever the host does. vCPUs take turns; one by default. */
  readonly icount?: boolean;
  /** With `icount`, an instruction takes 2 to this power nanoseconds. The default is 0. */
  readonly icountShift?: number;
  /** With `icount`, every vCPU has a turn this often. Otherwise one can answer an interrupt 2 ms late. */
  readonly roundUs?: number;
  /** Emulated vCPUs take turns on one thread, so none can run text that another has just patched. */
  readonly serial?: boolean;
  readonly systemd?: boolean;
  /** Its devices survive a suspend. This needs QEMU 9.1. */
  readonly suspendable?: boolean;
  /** QEMU's -cpu. */
  readonly cpu?: string;
  /** The NUMA nodes, which share the memory equally. */
  readonly numa?: readonly NumaNode[];
  /** On arm64, each CPU's capacity-dmips-mhz. The kernel believes it, though all run alike. */
  readonly capacities?: readonly number[];
}

/** Under KVM the host's CPU model would bring its counters along. */
export const NO_PMU: MachineOptions = { cpu: "Nehalem" };

const run = promisify(execFile);

/** What differs between the guests' architectures. */
interface Platform {
  readonly emulator: readonly string[];
  readonly cpu: string;
  readonly kernelArgs: string;
  /** The make target for the guest's own programs, and where they then lie. */
  readonly target: string;
  readonly programs: string;
  /** In the guest. */
  readonly node: string;
  /** Prints a folder to lay over the host's root. */
  readonly layerScript?: string;
}

const X86: Platform = {
  emulator: ["qemu-system-x86_64"],
  // The oldest model that describes its caches and SMT; newer ones are slower to emulate.
  cpu: "Nehalem",
  // A busy host stops vCPUs at will, which the guest would blame on its clocks.
  kernelArgs: "console=ttyS0 tsc=reliable no_timer_check",
  target: "build/guest-agent",
  programs: join(ROOT, "build"),
  node: process.execPath,
};

const ARM64: Platform = {
  emulator: ["qemu-system-aarch64", "-machine", "virt,gic-version=3"],
  // It has 16K pages and LSE atomics, but no pointer authentication, which is slow to emulate.
  cpu: "neoverse-n1",
  kernelArgs: "console=ttyAMA0",
  target: "arm64-programs",
  programs: join(ROOT, "build/arm64/build"),
  node: "/usr/bin/node",
  layerScript: join(ROOT, "scripts/arm64-root.sh"),
};

export function platformOf({ kernel = KERNEL }: MachineOptions): Platform {
  return /^[\d.]+-[^/]*arm64[^/]*$/.test(kernel) ? ARM64 : X86;
}

export function acceleratorFor(options: MachineOptions): "kvm" | "tcg" {
  if (options.icount || platformOf(options) !== X86 || process.env.ACCEL === "tcg") return "tcg";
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
  layer: string | undefined,
  options: MachineOptions,
): Promise<void> {
  const tree = join(folder, "initramfs");
  const { target, programs } = platformOf(options);
  await run("make", ["-s", "-C", ROOT, target]);
  await mkdir(join(tree, "bin"), { recursive: true });
  await copyFile(`${layer ?? ""}/bin/busybox`, join(tree, "bin/busybox"));
  await copyFile(join(programs, "guest-agent"), join(tree, "guest-agent"));
  await copyFile(join(ROOT, "test/harness/init.sh"), join(tree, "init"));
  await chmod(join(tree, "init"), 0o755);
  await cp(join(kernelFolder, "modules"), join(tree, "modules"), { recursive: true });
  const settings = {
    SHARED: join(folder, "shared"),
    SYSTEMD: options.systemd ? "yes" : "",
    FOREIGN_BUILD: layer ? programs : "",
    BUILD: join(ROOT, "build"),
    LIBBPF,
  };
  const assignments = Object.entries(settings).map(
    ([name, value]) => `${name}=${shellQuote(value)}\n`,
  );
  await writeFile(join(tree, "settings"), assignments.join(""));
  await run("sh", ["-c", "find . | busybox cpio -o -H newc >../initramfs.cpio"], { cwd: tree });
}

function processorArguments(options: MachineOptions): string[] {
  if (acceleratorFor(options) === "kvm") {
    return ["-accel", "kvm", "-cpu", options.cpu ?? "host", "-smp", String(options.smp ?? 2)];
  }
  const cpu = ["-cpu", options.cpu ?? platformOf(options).cpu];
  const icount = ["-icount", `shift=${options.icountShift ?? 0},sleep=off`];
  // A round ends at any timer. This one belongs to a network that leads nowhere, so the guest never sees it.
  if (options.roundUs) {
    icount.push("-netdev", "hubport,id=nowhere,hubid=0");
    icount.push("-object", `filter-buffer,id=rounds,netdev=nowhere,interval=${options.roundUs}`);
  }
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

function readOnlyExport(id: string, path: string): string[] {
  return ["-fsdev", `local,id=${id},path=${path},security_model=none,readonly=on,multidevs=remap`];
}

/** QEMU has no option for capacities, so they go into the device tree that it would have made. */
async function capacityArguments(
  folder: string,
  [emulator = "", ...machine]: readonly string[],
  capacities: readonly number[],
): Promise<string[]> {
  await run(emulator, [...machine, "-machine", "dumpdtb=machine.dtb"], { cwd: folder });
  for (const [cpu, capacity] of capacities.entries()) {
    const property = [`/cpus/cpu@${cpu}`, "capacity-dmips-mhz", String(capacity)];
    await run("fdtput", ["--type", "u", "machine.dtb", ...property], { cwd: folder });
  }
  return ["-dtb", "machine.dtb"];
}

/** Starts QEMU with the agent's port on its stdio. `folder` gets `console` and `shared/`. */
export async function startQemu(
  folder: string,
  options: MachineOptions,
): Promise<ChildProcessWithoutNullStreams> {
  const fetched = await run(join(ROOT, "scripts/kernel.sh"), [options.kernel ?? KERNEL]);
  const kernelFolder = fetched.stdout.trim();
  const platform = platformOf(options);
  const layer = platform.layerScript && (await run(platform.layerScript)).stdout.trim();
  await buildInitramfs(folder, kernelFolder, layer, options);
  await mkdir(join(folder, "shared"));
  await chmod(join(folder, "shared"), 0o777);
  await writeFile(join(folder, "console"), "");
  const kernelArgs = [
    "loglevel=5 panic=-1 oops=panic mitigations=off",
    platform.kernelArgs,
    options.kernelArgs ?? "",
  ];
  const machine = [
    [...platform.emulator, "-nodefaults", "-no-user-config", "-no-reboot"],
    ["-display", "none", "-nic", "none"],
    memoryArguments(options),
    processorArguments(options),
  ].flat();
  const qemu = [
    machine,
    options.capacities ? await capacityArguments(folder, machine, options.capacities) : [],
    ["-kernel", join(kernelFolder, "vmlinuz"), "-initrd", "initramfs.cpio"],
    ["-append", kernelArgs.join(" "), "-serial", "file:console"],
    readOnlyExport("host", "/"),
    layer
      ? [...readOnlyExport("layer", layer), "-device", "virtio-9p-pci,fsdev=layer,mount_tag=layer"]
      : [],
    ["-fsdev", "local,id=shared,path=shared,security_model=none"],
    ["-chardev", "stdio,id=agent,signal=off"],
    deviceArguments(options),
    ["-device", "virtserialport,chardev=agent"],
  ].flat();
  // Its own session keeps Ctrl-C from QEMU; the death signal ties it to us, even at kill -9.
  return spawn("setpriv", ["--pdeathsig", "KILL", ...qemu], { cwd: folder, detached: true });
}
