import { expect, test } from "vitest";
import { exactShares } from "../../mixes/exact-shares.js";
import { generateMix } from "../../mixes/generate.js";
import { allowedCpus, isWithin, quotaCpus, threadCount } from "../../mixes/mix.js";

const busy = (threads, more = {}) => ({ kind: "compute", threads, work_us: 1000, ...more });
const quota = (cpus) => ({ quota_us: cpus * 100_000, period_us: 100_000 });

test.for([
  ["threads count one by one", 2, [], [busy(1), busy(1, { processes: 3 })], [0.5, 1.5]],
  ["a thread uses one CPU at most", 2, [], [busy(1, { nice: -20 }), busy(4)], [1, 1]],
  ["nice levels", 1, [], [busy(1), busy(1, { nice: 5 })], [1024 / 1359, 335 / 1359]],
  [
    "SCHED_IDLE overrides nice, and weighs as cpu.idle does",
    1,
    [{ path: "a", idle: true, weight: 500 }],
    [busy(1, { policy: "idle", nice: -20 }), busy(9, { cgroup: "a" })],
    [0.5, 0.5],
  ],
  [
    "a default cgroup weighs as one thread",
    1,
    [{ path: "a" }, { path: "ab" }],
    [busy(3), busy(8, { cgroup: "a" })],
    [0.75, 0.25],
  ],
  [
    "what a quota leaves goes to the nearest relative",
    2,
    [{ path: "a" }, { path: "a/x", quota: quota(0.1) }, { path: "a/y" }, { path: "b" }],
    [busy(4, { cgroup: "a/x" }), busy(4, { cgroup: "a/y" }), busy(4, { cgroup: "b" })],
    [0.1, 0.9, 1],
  ],
  [
    "a parent's quota divides by weight",
    4,
    [{ path: "a", quota: quota(1) }, { path: "a/x", weight: 300 }, { path: "a/y" }],
    [busy(1, { cgroup: "a/x" }), busy(8, { cgroup: "a/y" })],
    [0.75, 0.25],
  ],
  [
    "overlapping cpusets share their union",
    4,
    [
      { path: "a", cpuset: [0, 1] },
      { path: "b", cpuset: [1, 2] },
      { path: "c", weight: 1 },
    ],
    [busy(4, { cgroup: "a" }), busy(4, { cgroup: "b" }), busy(4, { cgroup: "c" })],
    [1.5, 1.5, 1],
  ],
  [
    "sleepers, pairs and phases get what they ask for",
    16,
    [],
    [
      busy(2, { kind: "sleep", sleep_us: 3000 }),
      busy(4, { kind: "messages" }),
      busy(4, { kind: "phases", serial_us: 2000 }),
    ],
    [0.5, 2, 2],
  ],
  [
    "a team has one thread's weight while one thread works alone",
    1,
    [],
    [busy(3, { kind: "phases", work_us: 1000, serial_us: 3000 }), busy(1)],
    [0.6, 0.4],
  ],
])("%s", ([, cpus, cgroups, loads, expected]) => {
  expect(exactShares({ cpus, cgroups, loads })).toEqual(expected.map((n) => expect.closeTo(n, 9)));
});

test.for([1, 2, 4, 256])("on %i CPUs, shares keep every limit and waste no CPU", (cpus) => {
  for (let seed = 1; seed <= 200; seed++) {
    const mix = generateMix(seed, cpus);
    const shares = exactShares(mix);
    const within = (path) =>
      shares.reduce((sum, n, i) => sum + (isWithin(mix.loads[i].cgroup, path) ? n : 0), 0);
    expect(Math.min(...shares)).toBeGreaterThan(0);
    for (const { path, quota } of [{ path: "" }, ...mix.cgroups]) {
      const [first, last] = allowedCpus(mix, path);
      const most = Math.min(last - first + 1, quota ? quotaCpus(quota) : Infinity);
      expect(within(path)).toBeLessThan(most + 1e-9);
    }
    const free = mix.loads.findIndex(({ kind, cgroup }) => kind === "compute" && !cgroup);
    if (free >= 0 && shares[free] < threadCount(mix.loads[free]) - 1e-9) {
      expect(within("")).toBeCloseTo(cpus, 9);
    }
  }
});
