import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT, useGuest } from "../../harness/index.js";
import { measureMix } from "../../mixes/measure.js";
import type { Mix } from "../../mixes/mix.js";
import { STEADY_CLOCK, useScheduler } from "../../stress/setup.js";

/** Each step is 1 ms of work, so the quota is worth 200 a second. */
const LIMITED: Mix = {
  cpus: 2,
  cgroups: [{ path: "limited", quota: { quota_us: 20_000, period_us: 100_000 } }],
  loads: [{ kind: "compute", threads: 3, cgroup: "limited", work_us: 1000 }],
};
const WORK_CLOCK = { ...STEADY_CLOCK, icountShift: 0 };

describe("when timers fail", () => {
  const guest = useGuest(WORK_CLOCK);
  useScheduler(guest, {
    env: { AGGSCHED_BPF_OBJECT: join(ROOT, "build/faults/failing-timers.bpf.o") },
  });

  test("a cgroup keeps to its quota, and is never left frozen", async () => {
    const [{ cpus, longest_wait_ms }] = await measureMix(guest, LIMITED, 10);
    expect(cpus / 0.2).toBeCloseTo(1, 1);
    expect(longest_wait_ms).toBeLessThan(500);
  });
});

// There the kernel's own clock stands still on a CPU that idles beside parked threads.
describe("with an unstable scheduler clock", () => {
  const guest = useGuest({ ...WORK_CLOCK, kernelArgs: "no-kvmclock tsc=unstable" });
  useScheduler(guest);

  test("a cgroup gets its whole quota's worth of work done", async () => {
    const [{ steps_per_s }] = await measureMix(guest, LIMITED, 5);
    expect(steps_per_s / 200).toBeCloseTo(1, 1);
  });
});
