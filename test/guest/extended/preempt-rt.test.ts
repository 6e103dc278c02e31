/** What differs on PREEMPT_RT. `make test-kernels` runs the rest there, quotas included. */
import { describe, expect, test } from "vitest";
import { sumOf } from "../../../src/base/sum.js";
import { traceKernel } from "../../harness/ftrace.js";
import { load, schedExt, status, unload, useGuest } from "../../harness/index.js";
import { PAPER_CROWD } from "../../stress/loads.js";
import { useScheduler } from "../../stress/setup.js";
import { expectNoStall } from "../../stress/stalls.js";
import { Stress, times } from "../../stress/stress.js";

describe.for(["6.18-rt-amd64", "7.3-rt-amd64"])("Linux %s", (kernel) => {
  const guest = useGuest({ kernel });

  test("load without CAP_SYS_NICE names it, and attaches nothing", async () => {
    const result = await guest.run("setpriv --bounding-set -sys_nice aggsched load");
    expect(result.stderr).toMatch(/PREEMPT_RT[^]*give it CAP_SYS_NICE/);
    expect(result.status).toBe(1);
    expect(await schedExt(guest, "enable_seq")).toBe("0");
  });

  // No thread that refills the kernel's stock of memory can run during the attach.
  test("each of many processes that were there before gets its slots", () =>
    Stress.during(guest, times(200, { kind: "doze", threads: 3 }), async () => {
      const daemon = await load(guest);
      const { tables } = await status(guest);
      await unload(daemon);
      expect(tables.overflow_threads).toBe(0);
      expect(tables.processes).toBeGreaterThan(200);
    }));

  describe("the timers", () => {
    useScheduler(guest);

    const longestSleepS = async () => {
      const events = await traceKernel(guest, ["sched:sched_switch"], "sleep 5");
      const runs = events.filter(({ comm }) => comm === "aggsched-timers");
      const timesS = [events[0], ...runs, events.at(-1)].map(({ timeS }) => timeS);
      return Math.max(...timesS.slice(1).map((timeS, before) => timeS - timesS[before]));
    };

    test("cut a crowd's slices short", async () => {
      await expectNoStall(guest, [...PAPER_CROWD, { kind: "spin", threads: 1000 }], 6);
      const { cpus } = await status(guest);
      expect(sumOf(cpus, (cpu) => cpu.counters.crowd_preemptions)).toBeGreaterThan(0);
    });

    test("are served while a real-time thread keeps one CPU", async () => {
      const groups = [
        { kind: "spin", cpu: 0 },
        { kind: "nap", threads: 4, cpu: 1 },
      ];
      const longestS = await Stress.during(guest, groups, () =>
        Stress.during(guest, [{ kind: "hog", cpu: 1 }], longestSleepS),
      );
      expect(longestS).toBeLessThan(1.5);
    });

    test("wake their thread on a busy machine, and leave it asleep on an idle one", async () => {
      expect(await Stress.during(guest, [{ kind: "spin" }], longestSleepS)).toBeLessThan(0.5);
      // Now and then a tick finds a kernel thread running, and that is work.
      expect(await longestSleepS()).toBeGreaterThan(0.5);
    });
  });
});
