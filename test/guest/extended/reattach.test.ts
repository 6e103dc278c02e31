import { describe, expect, test } from "vitest";
import { load, status, unload, useGuest, watchKernelLog } from "../../harness/index.js";
import { FREEZABLE_STORMS, PAPER_CROWD, STORMS } from "../../stress/loads.js";
import { PREEMPTIBLE, useScheduler } from "../../stress/setup.js";
import { expectCleanCycles, suspend, testSuspend } from "../../stress/stalls.js";
import { Stress } from "../../stress/stress.js";

const guest = useGuest({ kernelArgs: PREEMPTIBLE, suspendable: true });

test("attaching and detaching 100 times in the middle of the storms", () =>
  expectCleanCycles(guest, [...STORMS, { kind: "affinity" }], 100));

test("attaching and detaching under 1,000 runnable threads", () =>
  expectCleanCycles(guest, PAPER_CROWD, 10));

describe("suspend to idle", () => {
  useScheduler(guest);
  testSuspend(guest);
});

test("suspend to RAM takes CPUs offline, and the scheduler comes back", async () => {
  const daemon = await load(guest, "--bonus 7M");
  const checkLog = await watchKernelLog(guest);
  await Stress.during(guest, FREEZABLE_STORMS, async (stress) => {
    await suspend(guest, "deep");
    await expect
      .poll(() => status(guest), { timeout: 60_000 })
      .toMatchObject({ state: "enabled", bonus: { time_ns: 7e6 }, domains: [{ cpus: [0, 1] }] });
    await stress.awaitEveryThread();
  });
  await checkLog();
  await unload(daemon);
});
