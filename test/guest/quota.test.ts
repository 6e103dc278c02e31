import { expect, test } from "vitest";
import { useGuest } from "../harness/index.js";
import { measureMix } from "../mixes/measure.js";
import type { Mix } from "../mixes/mix.js";
import { expectCpus, readStatus, setControls } from "../stress/quotas.js";
import { STEADY_CLOCK, useSchedulerAtLowPriority } from "../stress/setup.js";
import { Stress } from "../stress/stress.js";

const guest = useGuest(STEADY_CLOCK);
useSchedulerAtLowPriority(guest);

test("nested quotas hold, follow a change, and show in status", async () => {
  await setControls(guest, {
    "pod/cpu.max": "50000 100000",
    "pod/small/cpu.max": "10000 100000",
    "pod/free/cpu.max": "max",
  });
  const groups = [
    { kind: "spin", threads: 2, cgroup: "pod/small" },
    { kind: "spin", threads: 3, cgroup: "pod/free" },
  ];
  await Stress.during(guest, groups, async (stress) => {
    await expectCpus(stress, [0.1, 0.4]);
    const { quotas } = await readStatus(guest);
    expect(quotas.map(({ cgroup }) => cgroup).sort()).toEqual(["/pod", "/pod/small"]);
    const pod = quotas.find(({ cgroup }) => cgroup === "/pod");
    expect(pod).toMatchObject({ quota_ns: 50e6, period_ns: 100e6, burst_ns: 0, overruns: 0 });
    expect(pod?.throttled_periods).toBeGreaterThanOrEqual(45);
    expect(pod?.throttled_ns).toBeGreaterThan(2.5e9);

    await setControls(guest, { "pod/cpu.max": "max", "pod/free/cpu.max": "20000 100000" });
    await expectCpus(stress, [0.1, 0.2]);
  });
});

test("a short run after a stop is counted for the thread that made it", async () => {
  const mix: Mix = {
    cpus: 2,
    cgroups: [{ path: "limited", cpuset: [0, 0], quota: { quota_us: 4000, period_us: 20_000 } }],
    loads: [
      { kind: "sleep", threads: 1, work_us: 1000, sleep_us: 30_000, nice: -10, cgroup: "limited" },
      { kind: "compute", threads: 1, work_us: 1000, cgroup: "limited" },
    ],
  };
  const [{ cpus, steps_per_s }] = await measureMix(guest, mix, 2);
  // Each step is 1 ms of work.
  expect((cpus * 1000) / steps_per_s).toBeGreaterThan(0.9);
});

test("an idle cgroup gets only what others leave", async () => {
  await setControls(guest, { "back/cpu.idle": "1" });
  const groups = [
    { kind: "spin", threads: 2 },
    { kind: "spin", threads: 8, cgroup: "back" },
  ];
  await Stress.during(guest, groups, async (stress) => {
    // Of what the two got together, since the daemon's garbage collection takes some too.
    // The window is long, because the eight tend to have their rare slices all at once.
    const [front, back] = (await stress.measure(0.5, 5)).cpus;
    expect(back / (front + back)).toBeLessThan(0.025);
  });
});
