import { describe, expect, test } from "vitest";
import { median } from "../../../src/measure/statistics.js";
import { detailOf, probeKernel, traceKernel } from "../../harness/ftrace.js";
import { type Guest, useGuest } from "../../harness/index.js";
import { STORMS } from "../../stress/loads.js";
import { STEADY_CLOCK, useScheduler } from "../../stress/setup.js";
import { type Group, Stress } from "../../stress/stress.js";

const TICKLESS = { kernelArgs: "nohz_full=1" };
const SPINNER: Group = { kind: "spin", cpu: 1 };

describe("an idle machine", () => {
  const guest = useGuest({ kernel: "7.3" });
  useScheduler(guest);

  test("gets no timer of ours, even after a storm", async () => {
    await Stress.during(guest, STORMS, (stress) => stress.sample(1));
    const events = await traceKernel(guest, ["timer:hrtimer_expire_entry"], "sleep 5");
    const expiries = (prefix: string) =>
      events.filter((event) => detailOf(event, "function").startsWith(prefix));
    // Starting the trace is work, and so is any thread that a tick finds running.
    const busy = [events[0], ...expiries("tick_").filter(({ tid }) => tid !== 0)];
    const isIdle = ({ timeS }) => !busy.some((at) => timeS >= at.timeS && timeS < at.timeS + 0.2);
    expect(expiries("").filter(isIdle).length).toBeGreaterThan(0);
    expect(expiries("bpf_").filter(isIdle)).toEqual([]);
    expect(expiries("bpf_").length).toBeLessThan(10);
  });
});

/** The kernel's tick is 250 a second. */
async function timerInterruptsEachSecond(guest: Guest) {
  const count = "awk '$1 == \"LOC:\" { print $3 }' /proc/interrupts";
  const script = `taskset -pc 0 $$ >/dev/null; sleep 1; ${count}; sleep 2; ${count}`;
  const [before, after] = (await guest.output(script, { realtime: true })).split("\n").map(Number);
  return (after - before) / 2;
}

async function expectEqualShares(stress: Stress) {
  const [first, second] = (await stress.measure(0.5, 2)).cpus;
  expect(first / (first + second)).toBeCloseTo(0.5, 1);
}

describe("a nohz_full CPU on 7.3", () => {
  const guest = useGuest({ ...TICKLESS, kernel: "7.3" });
  useScheduler(guest);

  test("loses its tick under a lone thread, has it while there are two, and loses it again", () =>
    Stress.during(guest, [SPINNER], async (first) => {
      expect(await timerInterruptsEachSecond(guest)).toBeLessThan(10);
      await Stress.during(guest, [SPINNER], async (second) => {
        const usages = await Promise.all([first, second].map((each) => each.measure(0.5, 2)));
        const [one, other] = usages.map(({ cpus }) => cpus[0]);
        expect(one / (one + other)).toBeCloseTo(0.5, 1);
      });
      expect(await timerInterruptsEachSecond(guest)).toBeLessThan(10);
    }));
});

describe("a nohz_full CPU on 6.12", () => {
  const guest = useGuest({ ...TICKLESS, kernel: "6.12" });
  useScheduler(guest);

  test("runs each thread that waited there behind a real-time one", async () => {
    expect(await guest.output("cat /sys/devices/system/cpu/nohz_full")).toBe("1");
    await Stress.during(guest, [SPINNER, SPINNER], async (stress) => {
      await Stress.during(guest, [{ kind: "hog", cpu: 1 }], (hog) => hog.sample(0.5));
      await expectEqualShares(stress);
    });
  });
});

// No guest has a frequency driver, so no governor acts on the target.
describe("the performance target that the kernel receives", () => {
  const guest = useGuest(STEADY_CLOCK);
  const FULL = 1024;
  useScheduler(guest);

  /** Its share of a CPU, and the target as the ticks find it while it runs. */
  function observe(group: Group, clamp = "") {
    return Stress.during(guest, [group], async (stress) => {
      const [{ pid }] = (await stress.sample()).groups;
      if (clamp) await guest.output(`uclampset ${clamp} --pid ${pid}`);
      const [utilisation] = (await stress.measure(0.3, 0.3)).cpus;
      const probe = "task_tick_scx target=rq->scx.cpuperf_target:u32";
      const ticks = (await probeKernel(guest, "p", probe, "sleep 0.7")).filter(
        ({ tid }) => tid === pid,
      );
      expect(ticks.length).toBeGreaterThan(3);
      return {
        utilisation,
        target: median(ticks.map((tick) => Number(detailOf(tick, "target")))) / FULL,
      };
    });
  }

  test("is full for a thread that never sleeps", async () => {
    expect((await observe(SPINNER)).target).toBeGreaterThan(0.9);
  });

  test("follows the utilisation of one that mostly does", async () => {
    const { target, utilisation } = await observe({ kind: "nap", cpu: 1 });
    expect(utilisation).toBeLessThan(0.6);
    expect(Math.abs(target - utilisation)).toBeLessThan(0.2);
  });

  test("is raised for one that keeps waiting for I/O", async () => {
    const { target, utilisation } = await observe({ kind: "io", cpu: 1 });
    expect(utilisation).toBeLessThan(0.85);
    expect(target).toBe(1);
  });

  // The governor would add its headroom to a clamp that came this way.
  test("leaves uclamp to the governor", async () => {
    expect((await observe({ kind: "nap", cpu: 1 }, "-m 896")).target).toBeLessThan(0.75);
  });
});
