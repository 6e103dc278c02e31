import fc from "fast-check";
import { expect, test } from "vitest";
import {
  bonusOf,
  DEFAULT_SETTINGS,
  NO_BONUS,
  PAPER_BONUSES,
} from "../../../../src/settings/defaults.js";
import { PATTERNS } from "../../../../src/measure/sim/defaults.js";
import { MACHINES } from "../../../../src/measure/sim/machines.js";
import { simulate } from "../../../../src/measure/sim/simulate.js";

const KIB = 1024;
const TIME_ONLY = bonusOf(5e6, 0, 0);

function run(change) {
  return simulate({
    ...DEFAULT_SETTINGS,
    machine: MACHINES.paper,
    processes: 10,
    threads: 10,
    block_bytes: 512 * KIB,
    pattern: "read",
    sweeps: 4,
    lines_per_page: 1,
    seed: 1,
    ...change,
  });
}

test("a lone thread's time and misses are those that arithmetic gives", () => {
  const lone = { machine: { ...MACHINES.paper, switch_ns: 0 }, processes: 1, threads: 1 };
  // It fits the L2 but not the L1: one sweep misses, and three hit the L2.
  expect(run({ ...lone, block_bytes: 128 * KIB })).toMatchObject({
    l2_misses: 2048,
    slowest_ns: 2048 * (149 + 3 * 14),
  });
  expect(run({ ...lone, block_bytes: 16384 * KIB })).toMatchObject({
    l2_misses: 4 * 262_144,
    slowest_ns: 4 * 262_144 * 149,
  });
});

test("the seed, and nothing else, decides the result", () => {
  expect(run({})).toEqual(run({}));
  expect(run({ seed: 2 })).not.toEqual(run({}));
});

test.each([NO_BONUS, DEFAULT_SETTINGS.bonus])(
  "a sample of the sets stands for all: %o",
  (bonus) => {
    const workload = { bonus, pattern: "write", threads: 20 };
    const [sampled, full] = [1, 64].map((lines_per_page) => run({ ...workload, lines_per_page }));
    for (const measure of ["slowest_ns", "l2_misses"]) {
      expect(Math.abs(sampled[measure] / full[measure] - 1), measure).toBeLessThan(0.1);
    }
  },
);

test("each bonus brings its own picks, and saves misses in a shared L2", () => {
  const [none, time, global] = [NO_BONUS, TIME_ONLY, DEFAULT_SETTINGS.bonus].map((bonus) =>
    run({ bonus, block_bytes: 1536 * KIB }),
  );
  expect([none.picks.global, time.picks.global]).toEqual([0, 0]);
  expect(global.picks.global).toBeGreaterThan(global.picks.fair);
  expect(time.l2_misses).toBeLessThan(none.l2_misses);
  expect(global.l2_misses).toBeLessThan(time.l2_misses);
});

test("with private L2s, siblings that write side by side miss more than in turn", () => {
  const [time, global] = [TIME_ONLY, DEFAULT_SETTINGS.bonus].map((bonus) =>
    run({ bonus, machine: { ...MACHINES.modern, cpus: 2 }, pattern: "write", sweeps: 16 }),
  );
  expect(global.invalidations).toBeGreaterThan(time.invalidations);
  expect(global.l2_misses).toBeGreaterThan(time.l2_misses);
});

test("threads that share nothing gain nothing", () => {
  const [none, global] = [NO_BONUS, DEFAULT_SETTINGS.bonus].map((bonus) =>
    run({ bonus, pattern: "private", threads: 40 }),
  );
  expect(global.l2_misses / none.l2_misses).toBeCloseTo(1, 1);
});

test("on any machine every sweep is made, and no faster than the CPUs allow", () => {
  const workloads = fc.record({
    machine: fc
      .tuple(fc.constantFrom(...Object.values(MACHINES)), fc.integer({ min: 1, max: 128 }))
      .map(([preset, cpus]) => ({ ...preset, cpus })),
    processes: fc.integer({ min: 1, max: 12 }),
    threads: fc.integer({ min: 1, max: 40 }),
    pattern: fc.constantFrom(...PATTERNS),
    bonus: fc.constantFrom(...PAPER_BONUSES),
  });
  fc.assert(
    fc.property(workloads, (workload) => {
      const { machine, processes, threads } = workload;
      const outcome = run({ ...workload, block_bytes: 8 * KIB, sweeps: 3 });
      const sweeps = processes * threads * 3;
      expect(Object.values(outcome.picks).reduce((sum, picks) => sum + picks)).toBe(sweeps);
      expect(outcome.slowest_ns).toBeGreaterThanOrEqual(outcome.mean_ns);
      expect(outcome.slowest_ns * machine.cpus).toBeGreaterThan(
        sweeps * 128 * machine.private_cache.hit_ns,
      );
    }),
    { seed: 1, numRuns: 50 },
  );
});
