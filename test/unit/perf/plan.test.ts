import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UsageError } from "../../../src/base/errors.js";
import { parseCpuModel } from "../../../src/perf/cpu-model.js";
import { parsePerfEvent } from "../../../src/perf/custom-event.js";
import { l2MissConfigs } from "../../../src/perf/l2-events.js";
import { planCounting } from "../../../src/perf/plan.js";

const intel = (model, family = 6) => ({ vendor: "GenuineIntel", family, model });
const amd = (family) => ({ vendor: "AuthenticAMD", family, model: 1 });
const pmu = (name, type, cpus?, events = []) => ({
  name,
  type,
  cpus: cpus && new Set(cpus),
  events,
});
const PLAIN = [pmu("cpu", 4)];
const HYBRID = [pmu("cpu_core", 4, [0]), pmu("cpu_atom", 10, [1]), pmu("cpu_lowpower", 11, [2])];

describe("the L2 event", () => {
  test.each([
    ["Core 2", intel(0x0f), [0x412en]],
    ["Westmere", intel(0x2c), [0xaa24n]],
    ["Ivy Bridge", intel(0x3e), [0x07f1n]],
    ["Skylake", intel(0x55), [0x3f24n]],
    ["Ice Lake server", intel(0x6a), [0x1ff1n]],
    ["Sierra Forest", intel(0xaf), [0x0124n]],
    ["Clearwater Forest", intel(0xdd), [(1n << 40n) | 0x7f24n]],
    ["Zen 3", amd(25), [0x0964n, 0xff71n, 0xff72n]],
    ["Zen 5", amd(26), [0x0964n, 0x1f71n, 0x1f72n]],
  ])("of %s", (_, cpu, configs) => {
    const plan = planCounting({ cpu, pmus: PLAIN }, undefined);
    expect(plan).toMatchObject({ kind: "l2", event: "L2 misses" });
    expect(plan.eventsOn(7)).toEqual(configs.map((config) => ({ type: 4, config })));
  });

  test("is never listed twice for an Intel model, which would double the count", () => {
    for (let model = 0; model < 256; model++) {
      for (const each of [...PLAIN, ...HYBRID]) {
        expect(l2MissConfigs(intel(model), each).length).toBeLessThan(2);
      }
    }
  });

  test("differs by kind of core on a hybrid", () => {
    const plan = planCounting({ cpu: intel(0xc5), pmus: HYBRID }, undefined);
    expect([0, 1, 2].flatMap(plan.eventsOn)).toEqual([
      { type: 4, config: 0x3f24n },
      { type: 10, config: 0x0124n },
      { type: 11, config: 0x0124n },
    ]);
  });

  test("is left out on cores for which it is not known", () => {
    const plan = planCounting({ cpu: intel(0x01, 18), pmus: HYBRID }, undefined);
    expect([0, 1].map(plan.eventsOn)).toEqual([[{ type: 4, config: 0x3f24n }], []]);
  });

  test("is used on arm64 only where sysfs lists it", () => {
    const pmus = [
      pmu("armv8_cortex_a76", 8, [0], ["l2d_cache_refill"]),
      pmu("armv8_cortex_a55", 9, [1], ["l1d_cache_refill"]),
    ];
    const plan = planCounting({ cpu: undefined, pmus }, undefined);
    expect([0, 1].map(plan.eventsOn)).toEqual([[{ type: 8, config: 0x17n }], []]);
  });
});

describe("an unknown CPU", () => {
  test.each([
    [intel(0xff), PLAIN, "LLC misses"],
    [intel(0x55, 19), PLAIN, "LLC misses"],
    [amd(21), PLAIN, "cache-misses"],
    [undefined, [pmu("armv8_pmuv3_0", 8, [0])], "L1D misses"],
  ])("counts the generic event and does not call it L2: %o", (cpu, pmus, event) => {
    const plan = planCounting({ cpu, pmus }, undefined);
    expect(plan).toMatchObject({ kind: "generic", event });
    expect(plan.eventsOn(0)).toEqual([{ type: 0, config: 3n }]);
  });

  test("names the PMU in the generic event if it is a hybrid", () => {
    const plan = planCounting({ cpu: intel(0xff), pmus: HYBRID }, undefined);
    expect(plan.eventsOn(1)).toEqual([{ type: 0, config: (10n << 32n) | 3n }]);
  });
});

describe("--perf-event", () => {
  test("without a PMU, only a software event can be counted", () => {
    const hardware = { cpu: amd(25), pmus: [] };
    expect(planCounting(hardware, undefined)).toBeUndefined();
    expect(planCounting(hardware, parsePerfEvent("r17"))).toBeUndefined();
    const plan = planCounting(hardware, parsePerfEvent(" Context_Switches"));
    expect(plan).toMatchObject({ kind: "custom", event: "context-switches" });
    expect(plan.eventsOn(0)).toEqual([{ type: 1, config: 3n }]);
  });

  test("a raw event keeps its own name, even if it is the L2 event", () => {
    const plan = planCounting({ cpu: intel(0x97), pmus: HYBRID }, parsePerfEvent("0x0124"));
    expect(plan).toMatchObject({ kind: "custom", event: "r0124" });
    expect(plan.eventsOn(1)).toEqual([{ type: 10, config: 0x124n }]);
  });

  test.each(["", "r", "3f24", "cycles", "rxyz", `r${"f".repeat(17)}`])("refuses %j", (text) => {
    expect(() => parsePerfEvent(text)).toThrow(UsageError);
  });

  test("any text is refused or gives a plain name and a 64-bit config", () => {
    const texts = fc.oneof(fc.string({ unit: "binary" }), fc.stringMatching(/^r?(0x)?[0-9a-g]*$/));
    fc.assert(
      fc.property(texts, (text) => {
        let event;
        try {
          event = parsePerfEvent(text);
        } catch (error) {
          return error instanceof UsageError;
        }
        return /^[a-z0-9-]+$/.test(event.name) && event.config < 2n ** 64n;
      }),
      { seed: 1, numRuns: 1000 },
    );
  });
});

test("/proc/cpuinfo gives the model of an x86, and none elsewhere", () => {
  const x86 = "vendor_id\t: GenuineIntel\ncpu family\t: 6\nmodel name\t: 13\nmodel\t\t: 151\n";
  expect(parseCpuModel(x86)).toEqual(intel(0x97));
  expect(parseCpuModel("processor\t: 0\nCPU implementer\t: 0x41\n")).toBeUndefined();
});
