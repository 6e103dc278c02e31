import { expect, test } from "vitest";
import { mean } from "../../src/measure/statistics.js";
import { status, watchKernelLog, schedExt, type Guest } from "../harness/index.js";
import { FREEZABLE_STORMS, STORMS } from "./loads.js";
import { removeCgroups } from "./setup.js";
import { Stress, times, WAIT_LIMIT_S, type Group } from "./stress.js";

/** Returns the longest wait in seconds. */
export function expectNoStall(guest: Guest, groups: readonly Group[], seconds: number) {
  return Stress.during(guest, groups, async (stress) => {
    await stress.sample(seconds);
    await stress.awaitEveryThread();
    const longestWaitS = await stress.longestWaitS();
    expect(longestWaitS, "the longest wait in seconds").toBeLessThan(WAIT_LIMIT_S);
    return longestWaitS;
  });
}

export function testLoads(guest: Guest, loads: Record<string, readonly Group[]>, seconds: number) {
  test.for(Object.entries(loads))("no stall under %s", async ([, groups]) => {
    await expectNoStall(guest, groups, seconds);
  });
}

export function testRealtimeHog(guest: Guest, hoggedCpus: readonly number[]) {
  test.for(hoggedCpus)("threads leave CPU %i when a real-time hog takes it", async (cpu) => {
    const victims = times(12, { kind: "spin" });
    await Stress.during(guest, victims, (stress) =>
      Stress.during(guest, [{ kind: "hog", cpu }], async () => {
        const { cpus } = await stress.measure(0.5, 1.5);
        expect(Math.min(...cpus) / mean(cpus)).toBeGreaterThan(1 / 3);
      }),
    );
  });
}

export function testTablesShrink(guest: Guest, seconds: number) {
  const tables = async () => (await status(guest)).tables;
  // Kernel workers come and go, and each has a slot.
  const strayThreads = async () => {
    const script = "aggsched status --json --instant; set -- /proc/[0-9]*/task/*; echo; echo $#";
    const output = await guest.output(script);
    const end = output.lastIndexOf("\n");
    return JSON.parse(output.slice(0, end)).tables.threads - Number(output.slice(end));
  };

  test("the tables return to their earlier size after churn", async () => {
    const before = await tables();
    const strayBefore = await strayThreads();
    await Stress.during(guest, [...STORMS, { kind: "cgroup" }], async (stress) => {
      await stress.sample(seconds);
      await stress.awaitEveryThread();
    });
    await removeCgroups(guest);
    const patience = { timeout: 30_000 };
    await expect.poll(tables, patience).toEqual({ ...before, threads: expect.any(Number) });
    await expect.poll(strayThreads, patience).toBeLessThanOrEqual(strayBefore);
  });
}

/** Needs a guest without a scheduler. */
export async function expectCleanCycles(
  guest: Guest,
  groups: readonly Group[],
  cycles: number,
  cycleLimitMs = 10_000,
) {
  const checkLog = await watchKernelLog(guest);
  const before = Number(await schedExt(guest, "enable_seq"));
  await Stress.during(guest, groups, async () => {
    await guest.output(`node test/stress/attach-cycles.js ${cycles}`, {
      realtime: true,
      timeout: 60_000 + cycles * cycleLimitMs,
    });
  });
  expect(Number(await schedExt(guest, "enable_seq"))).toBe(before + cycles);
  await checkLog();
}

/** s2idle leaves the CPUs online, so the attachment must survive it. */
export function testSuspend(guest: Guest) {
  test("every thread runs again after suspend and resume", () =>
    Stress.during(guest, FREEZABLE_STORMS, async (stress) => {
      await suspend(guest, "s2idle");
      await stress.awaitEveryThread();
    }));
}

/** The kernel's own test mode: it goes down as far as it can, and wakes by itself. */
export async function suspend(guest: Guest, mode: "s2idle" | "deep"): Promise<void> {
  const script = `set -e
    echo 1 >/sys/module/suspend/parameters/pm_test_delay
    echo ${mode} >mem_sleep
    echo ${mode === "deep" ? "core" : "platform"} >pm_test
    before=$(<suspend_stats/success)
    echo mem >state
    (($(<suspend_stats/success) == before + 1))`;
  await guest.output(script, { cwd: "/sys/power" });
}
