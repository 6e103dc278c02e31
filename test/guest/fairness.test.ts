import { describe, expect, test } from "vitest";
import { sumOf } from "../../src/base/sum.js";
import { status, useGuest } from "../harness/index.js";
import { STORMS } from "../stress/loads.js";
import { STEADY_CLOCK, useScheduler } from "../stress/setup.js";
import { expectFairByNice, testFairShares } from "../stress/shares.js";
import { expectNoStall, testRealtimeHog } from "../stress/stalls.js";
import { Stress, times } from "../stress/stress.js";

const guest = useGuest(STEADY_CLOCK);

async function schedstatOf(pid: number) {
  const schedstat = await guest.output(`cat /proc/${pid}/schedstat`, { realtime: true });
  const [ranNs, , turns] = schedstat.split(" ").map(Number);
  return { ranNs, turns };
}

describe("at the default bonus", () => {
  useScheduler(guest);
  testFairShares(guest);
  testRealtimeHog(guest, [0, 1]);

  // The heavy thread drives the eight away ten times a second, and leaves the light one its CPU.
  test.for([-20, -15])("a CPU takes work back within two ticks of nice %i leaving", (nice) => {
    const groups = [
      { kind: "spin", nice: 19, cpu: 1 },
      { kind: "burst", nice, cpu: 1 },
      { kind: "spin", threads: 8 },
    ];
    return Stress.during(guest, groups, async (stress) => {
      const [light] = (await stress.measure(0.3, 3)).cpus;
      expect(light).toBeLessThan(10 * 2 * 0.004);
    });
  });

  const YIELDER = { kind: "yield", cpu: 1 };

  test.for([1, 2, 6])("%i that wait by yielding leave the CPU to a thread that works", (count) =>
    Stress.during(guest, [{ kind: "spin", cpu: 1 }, ...times(count, YIELDER)], async (stress) => {
      const { cpus } = await stress.measure(0.3, 1);
      expect(cpus[0] / sumOf(cpus, (each) => each)).toBeGreaterThan(0.75);
    }),
  );

  // The machine has CPUs enough for two, but they may use only one.
  test.for([2, 6])("%i siblings that yield on too few CPUs keep their share", (threads) =>
    expectFairByNice(guest, [
      { kind: "spin", cpu: 1 },
      { ...YIELDER, threads },
    ]),
  );

  // At nice 0, 68 slices cost what one does at nice 19.
  test("two that yield to each other have many turns for each one of light work", () => {
    const groups = [{ kind: "spin", nice: 19, cpu: 1 }, ...times(2, YIELDER)];
    return Stress.during(guest, groups, async (stress) => {
      const [light, yielder] = (await stress.sample(1)).groups;
      const { turns } = await schedstatOf(light.pid);
      expect((await schedstatOf(yielder.pid)).turns / turns).toBeGreaterThan(68 / 2);
    });
  });
});

describe("with a full thread table", () => {
  // Fewer than the kernel's own threads, so every thread of the load finds it full.
  useScheduler(guest, { env: { AGGSCHED_THREAD_LIMIT: "16" } });

  test("threads without a slot are scheduled fairly, and counted", async () => {
    await expectFairByNice(guest, [{ kind: "spin" }, { kind: "spin", threads: 11 }]);
    await expectNoStall(guest, STORMS, 1);
    const { cpus, tables } = await status(guest);
    expect(tables.threads).toBeLessThanOrEqual(16);
    expect(tables.overflow_threads).toBeGreaterThan(0);
    expect(cpus.reduce((sum, cpu) => sum + cpu.counters.thread_table_full, 0)).toBeGreaterThan(12);
    expect(cpus.reduce((sum, cpu) => sum + cpu.picks.overflow, 0)).toBeGreaterThan(0);
  });

  // Otherwise one that starts late in a tick gets two, round after round.
  test("a turn without a slot lasts one tick of 4 ms, whatever the slice", async () => {
    await guest.output("aggsched set --slice 20ms");
    await Stress.during(
      guest,
      [{ kind: "spin" }, { kind: "spin", threads: 11 }],
      async (stress) => {
        const [{ pid }] = (await stress.sample(3)).groups;
        const { ranNs, turns } = await schedstatOf(pid);
        expect(ranNs / turns / 4e6).toBeCloseTo(1, 0);
      },
    );
  });
});

describe("just before vruntime wraps", () => {
  const initialNs = 2n ** 64n - 2_500_000_000n;
  useScheduler(guest, { env: { AGGSCHED_INITIAL_VRUNTIME_NS: String(initialNs) } });

  async function virtualClock(cpu: number): Promise<number> {
    const command = `bpftool --json map lookup name queues key ${cpu} 0 0 0`;
    return JSON.parse(await guest.output(command, { realtime: true })).formatted.value.clock;
  }

  test("shares stay fair across the wrap", async () => {
    expect(await virtualClock(1)).toBeGreaterThan(2 ** 63);
    // Together they weigh as one thread at nice 0, so the clock keeps up with real time.
    await expectFairByNice(guest, [
      { kind: "spin", nice: 5, cpu: 1 },
      { kind: "spin", nice: 5, cpu: 1, threads: 2 },
    ]);
    expect(await virtualClock(1)).toBeLessThan(2 ** 63);
  });
});
