import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { InterruptedError } from "../../../../src/base/interrupt.js";
import {
  BENCH_PATTERNS,
  runWorkload,
  workloadArguments,
} from "../../../../src/measure/workload.js";
import { readText } from "../../../../src/kernel/sysfs.js";
import { WORKLOAD_PATH } from "../../../../src/base/paths.js";

const SMALL = { processes: 3, threads: 4, block: 128 << 10 };
const NEVER = new AbortController().signal;

function onOneCpu(...flags) {
  const cpu = /^Cpus_allowed_list:\s*(\d+)/m.exec(readText("/proc/self/status"))[1];
  const command = ["-c", cpu, WORKLOAD_PATH, ...flags];
  return JSON.parse(spawnSync("taskset", command, { encoding: "utf8" }).stdout);
}

function isAlive(pid) {
  return /^State:\s+[^ZX\s]/m.test(readText(`/proc/${pid}/status`) ?? "");
}

it.each([...BENCH_PATTERNS, "pool"])(
  "does exactly the work asked of it with %s",
  async (pattern) => {
    const result = await runWorkload({ ...SMALL, pattern, sweeps: 5 }, NEVER);
    expect(result.processes.map((each) => each.sweeps)).toEqual([20, 20, 20]);
    expect(Math.max(...result.processes.map((each) => each.finish_ns))).toBe(result.elapsed_ns);
  },
);

it.each(["read", "pool"])("runs one process at a time for the limit of %s", async (pattern) => {
  const { processes } = await runWorkload(
    { ...SMALL, pattern, processes: 8, arrival: "serial" },
    NEVER,
  );
  const times = processes.map((each) => each.finish_ns);
  expect(times).toEqual(times.toSorted((a, b) => a - b));
});

it("sees every switch keep a lone process, and none keep a lone thread's", () => {
  const aggregation = (...flags) => onOneCpu("--block=0", "--sweeps=20", ...flags).aggregation;
  expect(aggregation("--processes=1", "--threads=4").same_process_switch_share).toBe(1);
  expect(aggregation("--processes=4", "--threads=1")).toMatchObject({
    same_process_switch_share: 0,
    same_process_time_share: null,
  });
});

it("holds siblings within a step of each other at a barrier, asleep or spinning", async () => {
  for (const spin of [{ spinUs: 0 }, {}]) {
    // On one CPU, a thread that did not wait would make thousands of sweeps in each of its turns.
    const flags = workloadArguments({
      processes: 1,
      threads: 2,
      block: 0,
      pattern: "barrier",
      durationMs: 100,
      ...spin,
    });
    const { sweeps, aggregation } = onOneCpu(...flags);
    expect(sweeps).toBeGreaterThan(0);
    expect(sweeps).toBeLessThanOrEqual(2 * (aggregation.switches + 2));
  }
});

it("staggers the starts", async () => {
  const { processes } = await runWorkload({ ...SMALL, sweeps: 1, staggerUs: 50_000 }, NEVER);
  processes.forEach((each, index) => expect(each.finish_ns).toBeGreaterThan(index * 50e6));
});

it("runs for a duration, beside a sleeper", async () => {
  const options = { ...SMALL, durationMs: 300, sleeperUs: 1000, noTrack: true };
  const { elapsed_ns, sleeper, aggregation } = await runWorkload(options, NEVER);
  expect(elapsed_ns).toBeGreaterThanOrEqual(300e6);
  expect(aggregation).toBeNull();
  expect(sleeper.p50_ns).toBeGreaterThan(0);
  expect(sleeper.p99_ns).toBeGreaterThanOrEqual(sleeper.p50_ns);
  expect(sleeper.max_ns).toBeGreaterThanOrEqual(sleeper.p99_ns);
});

it("stops when aborted", async () => {
  const run = runWorkload({ ...SMALL, durationMs: 600_000 }, AbortSignal.timeout(100));
  await expect(run).rejects.toThrow(InterruptedError);
});

it("passes on the workload's complaint", async () => {
  await expect(runWorkload({ threads: 0 }, NEVER)).rejects.toThrow(/--threads takes a whole/);
});

describe("leaves no process behind", () => {
  it.each([
    ["SIGINT", "launcher", 130],
    ["SIGTERM", "launcher", 143],
    ["SIGKILL", "launcher", null],
    ["SIGKILL", "worker", 1],
  ])("after %s to a %s", async (signal, target, status) => {
    const flags = ["--processes=3", "--threads=2", "--duration-ms=60000", "--announce"];
    const launcher = spawn(WORKLOAD_PATH, flags);
    const { pids } = JSON.parse(String(await once(launcher.stdout, "data")));
    expect(pids.filter(isAlive)).toHaveLength(3);
    const exit = once(launcher, "exit");
    process.kill(target === "worker" ? pids[1] : launcher.pid, signal);
    expect((await exit)[0]).toBe(status);
    await expect.poll(() => pids.filter(isAlive), { timeout: 10_000 }).toEqual([]);
  });
});
