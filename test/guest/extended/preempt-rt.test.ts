/** What differs on PREEMPT_RT. `make test-kernels` runs the rest there, quotas included. */
import { describe, expect, test } from "vitest";
import { sumOf } from "../../../src/base/sum.js";
import { traceKernel } from "../../harness/ftrace.js";
import { load, schedExt, status, unload, useGuest } from "../../harness/index.js";
import { PAPER_CROWD } from "../../stress/loads.js";
import { STEADY_CLOCK, useScheduler } from "../../stress/setup.js";
import { expectNoStall } from "../../stress/stalls.js";
import { type Group, Stress, times } from "../../stress/stress.js";

const KERNELS = ["6.18-rt-amd64", "7.3-rt-amd64"];

describe.for(KERNELS)("Linux %s", (kernel) => {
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
    const scheduler = useScheduler(guest);

    const longestSleepS = async () => {
      const events = await traceKernel(guest, ["sched:sched_switch"], "sleep 5");
      const runs = events.filter(({ comm }) => comm === "aggsched-timers");
      const timesS = [events[0], ...runs, events.at(-1)].map(({ timeS }) => timeS);
      return Math.max(...timesS.slice(1).map((timeS, before) => timeS - timesS[before]));
    };

    // No trace here: starting one waits for kernel threads on every CPU.
    test("are served while a real-time thread keeps one CPU", async () => {
      const groups: Group[] = [
        { kind: "spin", cpu: 0 },
        { kind: "nap", threads: 4, cpu: 1 },
      ];
      const script = `taskset -pc 0 $$ >/dev/null
        count() { awk '/^Name/ { ours = $2 == "aggsched-timers" } ours && /^voluntary/ { print $2 }' \
          /proc/${scheduler.pid()}/task/*/status; }
        sleep 1; before=$(count); sleep 3; echo $(($(count) - before))`;
      const wakeups = await Stress.during(guest, groups, () =>
        Stress.during(guest, [{ kind: "hog", cpu: 1 }], () =>
          guest.output(script, { realtime: true }),
        ),
      );
      expect(Number(wakeups)).toBeGreaterThanOrEqual(2);
    });

    test("wake their thread on a busy machine, and leave it asleep on an idle one", async () => {
      expect(await Stress.during(guest, [{ kind: "spin" }], longestSleepS)).toBeLessThan(0.5);
      // Now and then a tick finds a kernel thread running, and that is work.
      expect(await longestSleepS()).toBeGreaterThan(0.5);
    });
  });
});

// On the wall clock, an emulated wake-up of the timers' thread can take as long as a crowd's slice.
describe.for(KERNELS)("Linux %s, on a counted clock", (kernel) => {
  const guest = useGuest({ ...STEADY_CLOCK, kernel });
  useScheduler(guest);

  test("the timers cut a crowd's slices short", async ({ annotate }) => {
    const waitS = await expectNoStall(guest, [...PAPER_CROWD, { kind: "spin", threads: 1000 }], 12);
    await annotate(`longest wait: ${waitS.toFixed(2)} s`);
    const { cpus } = await status(guest);
    expect(sumOf(cpus, (cpu) => cpu.counters.crowd_preemptions)).toBeGreaterThan(0);
  });
});
