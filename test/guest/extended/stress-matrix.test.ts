import { describe, expect, test } from "vitest";
import { MAX_BONUS_NS } from "../../../src/settings/defaults.js";
import { useGuest } from "../../harness/index.js";
import { ALL_LOADS, HUGE_CROWD, PAPER_CROWD, QUICK_LOADS, SLOW_LOADS } from "../../stress/loads.js";
import {
  BONUSES,
  PREEMPTIBLE,
  STEADY_CLOCK,
  TWO_SMT_DOMAINS,
  useScheduler,
} from "../../stress/setup.js";
import { testFairShares, testNoIdleCpu } from "../../stress/shares.js";
import { expectNoStall, testLoads, testRealtimeHog } from "../../stress/stalls.js";
import { Stress, times } from "../../stress/stress.js";

// The quick tests of the default bonus on two CPUs are in stress.test.ts, siblings.test.ts and fairness.test.ts.
describe("a steady clock", () => {
  const guest = useGuest(STEADY_CLOCK);

  describe.for([0, MAX_BONUS_NS])("at a bonus of %i", (bonus) => {
    useScheduler(guest, { bonus });
    // Each thread may be a bonus ahead, which at the largest is 8% of the small cgroup's 3 s.
    testFairShares(guest, bonus ? 8 : 3);
    testRealtimeHog(guest, [0, 1]);
  });

  describe("at the default bonus", () => {
    useScheduler(guest);
    test("10,000 runnable threads wait for less than half of the watchdog's time", async () => {
      await expectNoStall(guest, HUGE_CROWD, 8);
    });

    test("kernel threads run while thousands of threads are overdue", () => {
      const groups = [
        { kind: "kworker", nice: -20, cpu: 0 },
        { kind: "spin", threads: 4, nice: -20, cpu: 1 },
        { kind: "spin", threads: 3000, nice: 19, cpu: 1 },
      ];
      return Stress.during(guest, groups, async (stress) => {
        // The crowd takes its nice value in its first round, and is overdue every 5 s after it.
        await stress.sample(6);
        const samples = await Promise.all(times(16, 0.5).map((delayS) => stress.sample(delayS)));
        const waitsNs = samples.map(({ time_ns, groups }) => time_ns - groups[0].all_seen_ns);
        expect(Math.max(...waitsNs) / 1e9, "the longest wait in seconds").toBeLessThan(0.25);
      });
    });

    test("a real-time hog that moves a crowd about does not restart its waits", async () => {
      const groups = [
        { kind: "hog" },
        { kind: "spin", threads: 8, nice: -20 },
        { kind: "spin", threads: 100, nice: 19 },
      ];
      await expectNoStall(guest, groups, 16);
    });
  });
});

describe("2 CPUs", () => {
  const guest = useGuest({ kernelArgs: PREEMPTIBLE });

  describe.for([0, MAX_BONUS_NS])("at a bonus of %i", (bonus) => {
    useScheduler(guest, { bonus });
    testNoIdleCpu(guest, 2);
    testLoads(guest, ALL_LOADS, 1);
  });

  describe("at the default bonus", () => {
    const daemon = useScheduler(guest);
    testLoads(guest, SLOW_LOADS, 1);

    test("the daemon, at nice -20, answers beside a crowd without waiting for its rounds", () =>
      Stress.during(guest, PAPER_CROWD, async (stress) => {
        await stress.sample(2);
        const times = `cut -d ' ' -f 1,2 /proc/${daemon.pid()}/schedstat`;
        const script = `${times}; aggsched set --slice 3ms >/dev/null; ${times}`;
        const output = await guest.output(script, { realtime: true });
        const [ranBefore, waitedBefore, ran, waited] = output.split(/\s/).map(Number);
        // By its weight, it waits six times as long as it runs. Waiting to be F takes 30 times.
        expect((waited - waitedBefore) / (ran - ranBefore)).toBeLessThan(10);
      }));
  });
});

describe("8 CPUs in two cache domains, with SMT", () => {
  const guest = useGuest({ smp: TWO_SMT_DOMAINS, kernelArgs: PREEMPTIBLE });

  describe.for(BONUSES)("at a bonus of %i", (bonus) => {
    useScheduler(guest, { bonus });
    testNoIdleCpu(guest, 8);
    testLoads(guest, QUICK_LOADS, 1);
    testRealtimeHog(guest, [4]);
  });
});
