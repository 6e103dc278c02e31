import { expect, test } from "vitest";
import { status, useGuest } from "../harness/index.js";
import { expectAggregated, measureAggregation } from "../stress/aggregation.js";
import { useScheduler } from "../stress/setup.js";

const guest = useGuest();
useScheduler(guest);

async function globalPicks() {
  return (await status(guest)).cpus.reduce((total, cpu) => total + cpu.picks.global, 0);
}

test.for(["shuffled", "grouped"])(
  "5M,5M,5M runs a process back to back and side by side, with %s arrivals",
  (arrival) => expectAggregated(guest, arrival),
);

test("a light sleeper is not held to one thread's share of the crowd", async () => {
  const report = await guest.output(
    "aggsched-workload --warmup-ms 300 --duration-ms 8000 --sleeper-us 5000",
  );
  // Of 1,600 periods; at a 500th of a CPU it gets about 100. One slow turn can cost it seconds.
  expect(JSON.parse(report).sleeper.wakeups).toBeGreaterThan(200);
});

test("readers let their writers write many messages at a time", async () => {
  const messages = 4 * 20 * 20 * 100;
  const switches = async () => Number(await guest.output("sed -n 's/^ctxt //p' /proc/stat"));
  const before = await switches();
  await guest.output("hackbench --threads --groups 4 --fds 20 --loops 100");
  expect((await switches()) - before).toBeLessThan(messages / 8);
});

test("5M,0,0 aggregates in time and makes no global pick", async () => {
  await guest.output("aggsched set --bonus 5M,0,0");
  const before = await globalPicks();
  expect((await measureAggregation(guest)).same_process_switch_share).toBeGreaterThanOrEqual(0.9);
  expect(await globalPicks()).toBe(before);
});

test("0,0,0 ends the aggregation, without a reattach", async () => {
  await guest.output("aggsched set --bonus 0,0,0");
  const aggregation = await measureAggregation(guest);
  expect(aggregation.same_process_switch_share).toBeLessThan(0.3);
  expect(aggregation.same_process_time_share).toBeLessThan(0.3);
});
