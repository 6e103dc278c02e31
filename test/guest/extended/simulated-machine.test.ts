/** Holds the simulated machine to a real kernel. */
import { describe, expect, test } from "vitest";
import { sumOf } from "../../../src/base/sum.js";
import { useGuest } from "../../harness/index.js";
import { measureTogetherness } from "../../harness/togetherness.js";
import { sharesOf, simulate, wholenessOf } from "../../machine/machine.js";
import { measureMix } from "../../mixes/measure.js";
import { useScheduler } from "../../stress/setup.js";

const WINDOW_S = 2;
const BUSY = { kind: "compute", work_us: 1000 };

function mixesOn(cpus) {
  const quota = { quota_us: 25_000 * cpus, period_us: 100_000 };
  return {
    "nice levels": {
      cgroups: [],
      loads: [
        { ...BUSY, threads: 2 * cpus },
        { ...BUSY, threads: 1, processes: cpus + 1, nice: 3 },
      ],
    },
    "weights and a quota": {
      cgroups: [{ path: "a" }, { path: "b", weight: 200 }, { path: "c", weight: 400, quota }],
      loads: ["a", "b", "c"].map((cgroup) => ({ ...BUSY, threads: 2 * cpus, cgroup })),
    },
    "sleepers and gangs": {
      cgroups: [],
      loads: [
        { kind: "barrier", threads: cpus, processes: 2, work_us: 3000 },
        { kind: "sleep", threads: cpus, work_us: 1000, sleep_us: 10_000 },
        { kind: "messages", threads: 2, work_us: 1000 },
      ],
    },
  };
}

function expectAlike(label, simulated, emulated) {
  console.log(`${label}: ${simulated.toFixed(3)} simulated, ${emulated.toFixed(3)} emulated`);
  expect.soft(Math.abs(simulated / emulated - 1), label).toBeLessThan(0.1);
}

describe.for([2, 4])("on %i CPUs", (cpus) => {
  const guest = useGuest({ smp: cpus, icount: true, icountShift: 0 });
  const kernel = process.env.KERNEL?.startsWith("7") ? "7.3" : "6.18";
  useScheduler(guest);

  test.for(Object.entries(mixesOn(cpus)))(
    "the shares of %s are a guest's",
    async ([name, work]) => {
      const mix = { cpus, ...work };
      const shares = sharesOf(simulate({ ...mix, kernel, duration_ms: 1000 * WINDOW_S }));
      const figures = await measureMix(guest, mix, WINDOW_S);
      figures.forEach((load, at) =>
        expectAlike(`${cpus}, ${name}, load ${at}`, shares[at], load.cpus),
      );
    },
  );

  test("gangs are as whole as in a guest", async () => {
    const jobs = { processes: 3, threads: cpus };
    const loads = [{ kind: "barrier", ...jobs, work_us: 100 }];
    const measured = await measureTogetherness(guest, {
      ...jobs,
      ...{ pattern: "barrier", block: 64 << 10, staggerUs: 5300, warmupMs: 100, durationMs: 500 },
    });
    const whole = sumOf(measured, (job) => job.share * job.cpu_seconds);
    expectAlike(
      `${cpus}, wholeness`,
      wholenessOf(simulate({ cpus, kernel, loads }).loads),
      whole / sumOf(measured, (job) => job.cpu_seconds),
    );
  });
});
