// The encodings are those of Linux's tools/perf/pmu-events: umask << 8 | event.
import type { CorePmu, CpuModel } from "./types.js";

type ModelTable = readonly (readonly [config: bigint, models: readonly number[]])[];

const INTEL_CORE_MISSES = 0x3f24n;
const INTEL_ATOM_MISSES = 0x0124n;
/** Its umask is 0x17f, and the upper byte goes in bits 40 to 47. */
const INTEL_DARKMONT_MISSES = 0x100_0000_7f24n;
/** The architectural last-level event, for cores whose last level is the L2. */
const INTEL_LAST_LEVEL_MISSES = 0x412en;

/** Alder, Raptor, Meteor, Lunar and Arrow Lake. */
const HYBRIDS = [0x97, 0x9a, 0xb7, 0xba, 0xbf, 0xaa, 0xac, 0xb5, 0xbd, 0xc5, 0xc6];
const PANTHER_LAKE = [0xcc, 0xd5, 0xe5];
const NOVA_LAKE = [0x01, 0x03];

const INTEL_FAMILY_6: Readonly<Record<string, ModelTable>> = {
  cpu: [
    // Core 2; Silvermont and Goldmont.
    [INTEL_LAST_LEVEL_MISSES, [0x0f, 0x16, 0x17]],
    [INTEL_LAST_LEVEL_MISSES, [0x37, 0x4a, 0x4c, 0x4d, 0x5a, 0x5c, 0x5f, 0x7a]],
    // Nehalem and Westmere.
    [0xaa24n, [0x1a, 0x1e, 0x1f, 0x25, 0x2c, 0x2e, 0x2f]],
    // Sandy and Ivy Bridge; Ice Lake servers. With no miss event, these count the lines filled.
    [0x07f1n, [0x2a, 0x2d, 0x3a, 0x3e]],
    [0x1ff1n, [0x6a, 0x6c]],
    // Haswell and Broadwell; Skylake to Rocket Lake; Sapphire to Granite Rapids.
    [INTEL_CORE_MISSES, [0x3c, 0x3f, 0x45, 0x46, 0x3d, 0x47, 0x4f, 0x56]],
    [INTEL_CORE_MISSES, [0x4e, 0x5e, 0x55, 0x8e, 0x9e, 0xa5, 0xa6, 0x7d, 0x7e, 0x8c, 0x8d, 0xa7]],
    [INTEL_CORE_MISSES, [0x8f, 0xcf, 0xad, 0xae]],
    // Tremont, Alder Lake-N, Sierra Forest and Grand Ridge; Clearwater Forest.
    [INTEL_ATOM_MISSES, [0x86, 0x96, 0x9c, 0xbe, 0xaf, 0xb6]],
    [INTEL_DARKMONT_MISSES, [0xdd]],
  ],
  cpu_core: [[INTEL_CORE_MISSES, [...HYBRIDS, ...PANTHER_LAKE]]],
  cpu_atom: [
    [INTEL_ATOM_MISSES, HYBRIDS],
    [INTEL_DARKMONT_MISSES, PANTHER_LAKE],
  ],
  cpu_lowpower: [[INTEL_ATOM_MISSES, [0xc5]]],
};

const INTEL_FAMILIES: Readonly<Record<number, typeof INTEL_FAMILY_6>> = {
  6: INTEL_FAMILY_6,
  18: { cpu_core: [[INTEL_CORE_MISSES, NOVA_LAKE]] },
};

/** Demand misses, then the L2 prefetcher's that hit and miss the L3: a sweep is mostly those. */
const AMD_FAMILIES: Readonly<Record<number, readonly bigint[]>> = {
  23: [0x0964n, 0xff71n, 0xff72n],
  25: [0x0964n, 0xff71n, 0xff72n],
  26: [0x0964n, 0x1f71n, 0x1f72n],
};

const ARM_L2D_CACHE_REFILL = 0x17n;

/** The raw events whose sum is this PMU's L2 misses; none if they are not known. */
export function l2MissConfigs(cpu: CpuModel | undefined, pmu: CorePmu): readonly bigint[] {
  switch (cpu?.vendor) {
    case "GenuineIntel": {
      const table = INTEL_FAMILIES[cpu.family]?.[pmu.name] ?? [];
      return table.filter(([, models]) => models.includes(cpu.model)).map(([config]) => config);
    }
    case "AuthenticAMD":
      return AMD_FAMILIES[cpu.family] ?? [];
    default:
      // arm64 opens an event that it does not implement and counts nothing, so ask sysfs.
      return pmu.events.includes("l2d_cache_refill") ? [ARM_L2D_CACHE_REFILL] : [];
  }
}
