import type { CustomEvent } from "./custom-event.js";
import { l2MissConfigs } from "./l2-events.js";
import type { CorePmu, PerfEvent, PerfHardware } from "./types.js";

const PERF_TYPE_HARDWARE = 0;
const PERF_TYPE_SOFTWARE = 1;
const PERF_COUNT_HW_CACHE_MISSES = 3n;
const PERF_PMU_TYPE_SHIFT = 32n;

/** What to count on each CPU, and what it may be called. */
export interface CountingPlan {
  readonly kind: "l2" | "generic" | "custom";
  readonly event: string;
  /** The events whose sum is the CPU's count; none if it has no such counter. */
  eventsOn(cpu: number): readonly PerfEvent[];
}

/** Undefined if the count needs a PMU and the machine has none. */
export function planCounting(
  hardware: PerfHardware,
  custom: CustomEvent | undefined,
): CountingPlan | undefined {
  if (custom?.source === "software") {
    const events = [{ type: PERF_TYPE_SOFTWARE, config: custom.config }];
    return { kind: "custom", event: custom.name, eventsOn: () => events };
  }
  const { cpu: model, pmus } = hardware;
  if (pmus.length === 0) return undefined;

  const byPmu = (eventsOf: (pmu: CorePmu) => PerfEvent[]) => (cpu: number) => {
    const pmu = pmus.find(({ cpus }) => cpus?.has(cpu) ?? true);
    return pmu ? eventsOf(pmu) : [];
  };
  if (custom) {
    const eventsOn = byPmu(({ type }) => [{ type, config: custom.config }]);
    return { kind: "custom", event: custom.name, eventsOn };
  }

  const l2Events = (pmu: CorePmu): PerfEvent[] =>
    l2MissConfigs(model, pmu).map((config) => ({ type: pmu.type, config }));
  // Cores with no known event go uncounted beside the others: one name must mean one thing.
  if (pmus.some((pmu) => l2Events(pmu).length > 0)) {
    return { kind: "l2", event: "L2 misses", eventsOn: byPmu(l2Events) };
  }

  const eventsOn = byPmu(({ type }) => {
    const pmuBits = pmus.length > 1 ? BigInt(type) << PERF_PMU_TYPE_SHIFT : 0n;
    return [{ type: PERF_TYPE_HARDWARE, config: pmuBits | PERF_COUNT_HW_CACHE_MISSES }];
  });
  return { kind: "generic", event: genericEventName(hardware), eventsOn };
}

/** What the kernel's generic cache-miss event really counts here. */
function genericEventName({ cpu, pmus }: PerfHardware): string {
  if (cpu?.vendor === "GenuineIntel") return "LLC misses";
  if (pmus.every(({ name }) => /^armv[89]_/.test(name))) return "L1D misses";
  return "cache-misses";
}
