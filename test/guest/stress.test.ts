/** Races need vCPUs that run at once, and so the wall clock. No share is measured here. */
import { expect, test } from "vitest";
import { useGuest } from "../harness/index.js";
import { QUICK_LOADS } from "../stress/loads.js";
import { PREEMPTIBLE, useScheduler } from "../stress/setup.js";
import { testLoads, testTablesShrink } from "../stress/stalls.js";

const guest = useGuest({ kernelArgs: PREEMPTIBLE });

useScheduler(guest);
testLoads(guest, QUICK_LOADS, 1);
testTablesShrink(guest, 1);

// Where vCPUs take turns, a reader cannot run beside its writer, and the count is another.
test("readers let their writers write many messages at a time", async () => {
  const messages = 4 * 20 * 20 * 100;
  const switches = async () => Number(await guest.output("sed -n 's/^ctxt //p' /proc/stat"));
  const before = await switches();
  await guest.output("hackbench --threads --groups 4 --fds 20 --loops 100");
  expect((await switches()) - before).toBeLessThan(messages / 8);
});
