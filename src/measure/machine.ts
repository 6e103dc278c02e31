import { arch, cpus, release } from "node:os";
import { readText } from "../kernel/sysfs.js";
import { readTopology } from "../kernel/topology.js";
import { VERSION } from "../base/paths.js";
import type { DomainMode } from "../settings/types.js";
import { escapeText } from "../text/escape.js";
import { countOf } from "../text/figures.js";

export type Execution = "native" | "virtual" | "emulated";

/** Where a result was measured. */
export interface Machine {
  readonly aggsched: string;
  readonly kernel: string;
  readonly cpu: string;
  readonly cpus: number;
  readonly domains: number;
  readonly execution: Execution;
}

export interface Platform {
  readonly cpuinfo: string;
  readonly vendor: string;
  readonly clockSources: string;
}

/** QEMU can pose as any CPU, but on x86 only KVM gives its guest a paravirtual clock. */
export function executionOf({ cpuinfo, vendor, clockSources }: Platform): Execution {
  const qemu = vendor === "QEMU";
  if (/QEMU TCG|^CPU implementer\s*: 0x00$/m.test(cpuinfo)) return "emulated";
  if (!/^flags\s*:.* hypervisor\b/m.test(cpuinfo)) return qemu ? "virtual" : "native";
  // Without DMI there is no vendor, and the PC's own timers are all that tells.
  const emulator = qemu || (vendor === "" && /jiffies|hpet|acpi_pm/.test(clockSources));
  return emulator && !/kvm-clock|hyperv|xen/.test(clockSources) ? "emulated" : "virtual";
}

export function readMachine(domain: DomainMode): Machine {
  const { domains } = readTopology(domain);
  return {
    aggsched: VERSION,
    kernel: release(),
    cpu: cpus()[0]?.model.trim() ?? arch(),
    cpus: domains.flatMap((each) => each.cpus).length,
    domains: domains.length,
    execution: executionOf({
      cpuinfo: readText("/proc/cpuinfo") ?? "",
      vendor: readText("/sys/class/dmi/id/sys_vendor") ?? "",
      clockSources:
        readText("/sys/devices/system/clocksource/clocksource0/available_clocksource") ?? "",
    }),
  };
}

const EXECUTION_NOTES: Record<Execution, string> = {
  native: "Measured natively.",
  virtual: "Measured in a virtual machine.",
  emulated: "Emulated: these are not hardware figures, and emulation flatters aggregation.",
};

export function describeMachine(machine: Machine): string[] {
  const size = `${countOf(machine.cpus, "CPU")} in ${countOf(machine.domains, "domain")}`;
  return [
    escapeText(`Linux ${machine.kernel}, ${machine.cpu}, ${size}`),
    EXECUTION_NOTES[machine.execution],
  ];
}
