/** Gangs and aggregation, in one guest whose clock a busy host cannot disturb. */
import { afterEach, expect, test } from "vitest";
import { sumOf } from "../../src/base/sum.js";
import { DEFAULT_SETTINGS } from "../../src/settings/defaults.js";
import { askDaemon, useGuest } from "../harness/index.js";
import { measureTogetherness } from "../harness/togetherness.js";
import { expectAggregated, measureAggregation } from "../stress/aggregation.js";
import { STEADY_CLOCK, useSchedulerAtLowPriority } from "../stress/setup.js";
import { testNoIdleCpu } from "../stress/shares.js";
import { Stress } from "../stress/stress.js";

// A round that divided the tick would have every sample find a thread at the same point.
const guest = useGuest({ ...STEADY_CLOCK, roundUs: 1370 });
useSchedulerAtLowPriority(guest);
afterEach(() => askDaemon(guest, { request: "set", change: DEFAULT_SETTINGS }));

const JOBS =
  "aggsched-workload --pattern barrier --feign-pause --processes 3 --threads 2 --block 64K --no-track";

const snapshot = (detail) => askDaemon(guest, { request: "snapshot", detail });

async function picksFor(reason) {
  return sumOf((await snapshot("counters")).cpus, (cpu) => cpu.picks[reason]);
}

async function gangPicksDuring(command) {
  const before = await picksFor("gang");
  await guest.output(command);
  return (await picksFor("gang")) - before;
}

test.for([
  ["spin", {}, 0.85],
  // The vCPUs take turns, so a shorter spin would run out at every barrier. A thread that wakes
  // while another gang holds its CPU waits for its own gang's next turn.
  ["sleep after spinning", { spinUs: 2500 }, 0.7],
  ["are interrupted by a sleeper", { sleeperUs: 3000 }, 0.75],
])("jobs whose threads %s run whole, by the kernel's tracepoints", async ([, options, least]) => {
  const jobs = await measureTogetherness(guest, {
    pattern: "barrier",
    processes: 4,
    threads: 2,
    block: 64 << 10,
    staggerUs: 5300,
    warmupMs: 300,
    durationMs: 1500,
    ...options,
  });
  const used = sumOf(jobs, (job) => job.cpu_seconds);
  expect(sumOf(jobs, (job) => job.share * job.cpu_seconds) / used).toBeGreaterThan(least);
  expect(Math.min(...jobs.map((job) => job.cpu_seconds)) / (used / 4)).toBeGreaterThan(0.85);
});

test("a busy thread beside a gang keeps half of a CPU, and the gang the rest", () =>
  Stress.during(
    guest,
    [{ kind: "spin" }, { kind: "barrier", threads: 2, pace: { work_us: 500 } }],
    async (stress) => {
      const { cpus } = await stress.measure(0.5, 2);
      expect((2 * cpus[0]) / (cpus[0] + cpus[1])).toBeCloseTo(0.5, 1);
    },
  ));

test.for(["--gangs off", "--bonus 5M,0,0", "--bonus 0,0,0"])("%s has no gangs", async (flags) => {
  expect(await gangPicksDuring(`${JOBS} --duration-ms 300`)).toBeGreaterThan(0);
  await guest.output(`aggsched set ${flags}`);
  expect(await gangPicksDuring(`${JOBS} --duration-ms 300`)).toBe(0);
});

test("the threads of a pool are aggregated, though each has just woken", async () => {
  const report = await guest.output(
    "aggsched-workload --pattern pool --processes 8 --threads 60 --block 2M --sweeps 3",
  );
  expect(JSON.parse(report).aggregation.same_process_switch_share).toBeGreaterThan(0.8);
});

test.for(["shuffled", "grouped"])(
  "5M,5M,5M runs a process back to back and side by side, with %s arrivals",
  (arrival) => expectAggregated(guest, arrival),
);

test("a light sleeper is not held to one thread's share of the crowd", async () => {
  const report = await guest.output(
    "aggsched-workload --warmup-ms 300 --duration-ms 2000 --sleeper-us 5000",
  );
  // Held to a 500th of a CPU, it would wake in few of these periods.
  const periods = 2000 / 5;
  expect(JSON.parse(report).sleeper.wakeups / periods).toBeGreaterThan(0.9);
});

testNoIdleCpu(guest, 2);

test("5M,0,0 aggregates in time and makes no global pick", async () => {
  await guest.output("aggsched set --bonus 5M,0,0");
  const before = await picksFor("global");
  expect((await measureAggregation(guest)).same_process_switch_share).toBeGreaterThanOrEqual(0.9);
  expect(await picksFor("global")).toBe(before);
});

test("0,0,0 ends the aggregation, without a reattach", async () => {
  await guest.output("aggsched set --bonus 0,0,0");
  const aggregation = await measureAggregation(guest);
  expect(aggregation.same_process_switch_share).toBeLessThan(0.3);
  expect(aggregation.same_process_time_share).toBeLessThan(0.3);
});
