import { afterEach, expect, test } from "vitest";
import { sumOf } from "../../src/base/sum.js";
import { status, useGuest } from "../harness/index.js";
import { measureTogetherness } from "../harness/togetherness.js";
import { useScheduler } from "../stress/setup.js";
import { Stress, times } from "../stress/stress.js";

const guest = useGuest();
useScheduler(guest);
afterEach(() => guest.output("aggsched set --bonus 5M,5M,5M --gangs on"));

const JOBS = "aggsched-workload --pattern barrier --processes 3 --threads 2 --block 64K --no-track";

async function gangPicksDuring(command) {
  const count = async () => sumOf((await status(guest)).cpus, (cpu) => cpu.picks.gang);
  const before = await count();
  await guest.output(command);
  return (await count()) - before;
}

test.for([
  ["spin", {}],
  ["sleep after spinning", { spinUs: 1000 }],
  ["are interrupted by a sleeper", { sleeperUs: 3000 }],
])("jobs whose threads %s run whole, by the kernel's tracepoints", async ([, options]) => {
  const jobs = await measureTogetherness(guest, {
    pattern: "barrier",
    processes: 4,
    threads: 2,
    block: 64 << 10,
    staggerUs: 5300,
    warmupMs: 300,
    durationMs: 3000,
    ...options,
  });
  const used = sumOf(jobs, (job) => job.cpu_seconds);
  expect(sumOf(jobs, (job) => job.share * job.cpu_seconds) / used).toBeGreaterThan(0.75);
  expect(Math.min(...jobs.map((job) => job.cpu_seconds)) / (used / 4)).toBeGreaterThan(0.85);
});

test("a busy thread beside a gang keeps half of a CPU, and the gang the rest", () =>
  Stress.during(guest, [{ kind: "spin" }, { kind: "spin", threads: 2 }], async (stress) => {
    const { cpus } = await stress.measure(0.5, 2);
    expect((2 * cpus[0]) / (cpus[0] + cpus[1])).toBeCloseTo(0.5, 1);
  }));

test("status names the gangs, and neither a lone thread nor a crowd", () => {
  const groups = [...times(2, { kind: "spin", threads: 2 }), { kind: "spin" }];
  return Stress.during(guest, [...groups, { kind: "spin", threads: 6 }], async (stress) => {
    const pids = (await stress.sample(1)).groups.map(({ pid }) => pid);
    // Rates run from the previous look, and a crowd is a pair at first.
    await status(guest, { realtime: true });
    await stress.sample(0.5);
    const { processes } = await status(guest, { realtime: true });
    const found = pids.map((pid) => processes.find((process) => process.pid === pid));
    expect(found.map(({ gang }) => gang)).toEqual([true, true, false, false]);
    expect(found.map(({ gang_share }) => gang_share !== null)).toEqual([true, true, false, false]);
  });
});

test.for(["--gangs off", "--bonus 5M,0,0", "--bonus 0,0,0"])("%s has none", async (flags) => {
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
