import { expect, test } from "vitest";
import type { Guest } from "../harness/index.js";
import { CGROUP_ROOT, Stress, times, type Group } from "./stress.js";

const TOLERANCE = 0.05;
const SETTLE_S = 0.6;
const WINDOW_S = 3;

/** From the kernel's sched_prio_to_weight. */
const KERNEL_WEIGHTS = new Map([
  [-5, 3121],
  [0, 1024],
  [5, 335],
]);

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Shares of the CPU time that the groups got together. */
async function expectShares(stress: Stress, weights: readonly number[], windowS = WINDOW_S) {
  const { cpus } = await stress.measure(SETTLE_S, windowS);
  const ratios = weights.map((weight, i) => cpus[i] / sum(cpus) / (weight / sum(weights)));
  const error = Math.max(...ratios.map((ratio) => Math.abs(ratio - 1)));
  const shown = ratios.map((ratio) => ratio.toFixed(3)).join(", ");
  expect(error, `shares as ratios to the fair ones: ${shown}`).toBeLessThan(TOLERANCE);
}

export function expectFairByNice(guest: Guest, groups: readonly Group[]): Promise<void> {
  const weights = groups.map(
    ({ threads = 1, nice = 0 }) => threads * Number(KERNEL_WEIGHTS.get(nice)),
  );
  return Stress.during(guest, groups, (stress) => expectShares(stress, weights));
}

function setWeights(guest: Guest, weights: Record<string, number>): Promise<string> {
  const steps = Object.entries(weights).map(
    ([cgroup, weight]) =>
      `mkdir -p ${cgroup}; echo +cpu >${cgroup}/../cgroup.subtree_control; ` +
      `echo ${weight} >${cgroup}/cpu.weight`,
  );
  return guest.output(["set -e", ...steps].join("\n"), { cwd: CGROUP_ROOT, realtime: true });
}

export function testCgroupShares(guest: Guest, windowS = WINDOW_S): void {
  test("nested cgroups follow cpu.weight, also when it changes", async () => {
    await setWeights(guest, { a: 100, b: 200, "b/x": 100, "b/y": 300 });
    const groups = [
      { kind: "spin", threads: 10, cgroup: "a" },
      { kind: "spin", threads: 4, cgroup: "b/x" },
      { kind: "spin", threads: 6, cgroup: "b/y" },
    ];
    await Stress.during(guest, groups, async (stress) => {
      await expectShares(stress, [100, 50, 150], windowS);
      await setWeights(guest, { a: 300, "b/x": 300 });
      await expectShares(stress, [300, 100, 100], windowS);
    });
  });
}

/** For a guest booted with `STEADY_CLOCK`. */
export function testFairShares(guest: Guest, cgroupWindowS = WINDOW_S): void {
  test("a lone thread gets its share beside a crowd of siblings", () =>
    expectFairByNice(guest, [{ kind: "spin" }, { kind: "spin", threads: 15 }]));

  test("nice levels follow the kernel's weights on one CPU", () =>
    expectFairByNice(guest, [
      { kind: "spin", nice: -5, cpu: 1 },
      { kind: "spin", threads: 2, cpu: 1 },
      { kind: "spin", threads: 4, nice: 5, cpu: 1 },
    ]));

  test("nice levels follow the kernel's weights across CPUs", () =>
    expectFairByNice(guest, [
      { kind: "spin", nice: -5 },
      { kind: "spin", threads: 5 },
      { kind: "spin", threads: 7, nice: 5 },
    ]));

  testCgroupShares(guest, cgroupWindowS);

  test("a thread that slept gets no more than its share when it wakes", () =>
    Stress.during(guest, times(2, { kind: "spin", cpu: 0 }), async (stress) => {
      const { groups } = await stress.sample();
      const { pid } = groups[0];
      await guest.output(`kill -STOP ${pid}; sleep 1.5; kill -CONT ${pid}`, { realtime: true });
      const { cpus } = await stress.measure(0, 2);
      expect(Math.abs(cpus[0] / sum(cpus) / 0.5 - 1)).toBeLessThan(TOLERANCE);
    }));
}

export function testNoIdleCpu(guest: Guest, cpuCount: number): void {
  const cases: Record<string, Group[]> = {
    "one process has a thread for each": [{ kind: "spin", threads: cpuCount }],
    "the free threads are behind a pinned crowd": [
      { kind: "spin", threads: 50, cpu: 0 },
      { kind: "spin", threads: cpuCount - 1 },
    ],
    "sleepers come and go": [
      { kind: "spin", threads: cpuCount },
      { kind: "nap", threads: cpuCount },
    ],
  };
  test.for(Object.entries(cases))("no CPU idles while %s", ([, groups]) =>
    Stress.during(guest, groups, async (stress) => {
      expect((await stress.measure(0.2, 1)).idleCpus / cpuCount).toBeLessThan(TOLERANCE);
    }),
  );
}
