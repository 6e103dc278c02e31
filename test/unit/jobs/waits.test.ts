import { spawn } from "node:child_process";
import { expect, onTestFinished, test, vi } from "vitest";
import { sumOf } from "../../../src/base/sum.js";
import { LEAST_PAUSE_MS, PAUSE_PER_LOOK, scrapedWaits } from "../../../src/daemon/scraped-waits.js";
import { MOST_LISTED, summariseWaits, WaitMeter } from "../../../src/jobs/waits.js";
import { readCpus } from "../../../src/kernel/topology.js";

function process_(pid, cgroups, runMs, waitMs, blindness = null) {
  const threads = [{ runNs: runMs * 1e6, waitNs: waitMs * 1e6 }];
  return { pid, name: `p${pid}`, cgroups, threadCount: 2, threads, blindness };
}

test("ranks are one job, and each counts in its own cgroup, by the host's path", () => {
  const ranks = [process_(1, "0::/../a\n", 500, 1000), process_(2, "0::/\n", 0, 500, "no")];
  const jobs = [
    { processes: [process_(3, "0::/../a\n", 2000, 0)], cpus: 1, waitCpus: 0, spinShare: 0 },
    { processes: ranks, cpus: 0.25, waitCpus: 1, spinShare: 0.5 },
    { processes: [process_(4, "0::/\n", 0, 0)], cpus: 0, waitCpus: 0, spinShare: null },
  ];
  expect(summariseWaits(jobs, 2000, "/pods/own")).toMatchObject({
    jobs: [
      { name: "p1", pids: [1, 2], threads: 4, wait_cpus: 1, spin_share: 0.5, spin_error: "no" },
      { pids: [3], spin_error: null },
      { pids: [4], spin_share: null },
    ],
    cgroups: [
      { cgroup: "/pods/a", cpu_share: 1.25, wait_cpus: 0.5 },
      { cgroup: "/pods/own", cpu_share: 0, wait_cpus: 0.25 },
    ],
  });
});

test("the lists are bounded, and keep a job that only waits", () => {
  const jobs = Array.from({ length: 200 }, (_, pid) => {
    const [cpus, waitCpus] = pid === 199 ? [0, 1] : [0.1, 0];
    return { processes: [process_(pid, `0::/${pid}`, cpus, waitCpus)], cpus, waitCpus };
  });
  const waits = summariseWaits(jobs, 1);
  expect([waits.jobs.length, waits.cgroups.length]).toEqual([MOST_LISTED, MOST_LISTED]);
  expect([waits.jobs[0].name, waits.cgroups[0].cgroup]).toEqual(["p199", "/199"]);
});

test("three busy processes on one real CPU wait at least as long as they run", async () => {
  const cpu = String(readCpus("online")[0]);
  const children = [1, 2, 3].map(() =>
    spawn("taskset", ["-c", cpu, "sh", "-c", "while :; do :; done"]),
  );
  onTestFinished(() => children.forEach((child) => child.kill("SIGKILL")));
  const meter = new WaitMeter(undefined, () => children.map(({ pid }) => pid));
  const measure = async () => {
    meter.look();
    meter.take();
    await meter.sampleBriefly();
    const { jobs } = meter.take();
    const ratio = sumOf(jobs, (job) => job.wait_cpus) / sumOf(jobs, (job) => job.cpu_share);
    return jobs.length === 3 && ratio > 1;
  };
  await expect.poll(measure, { timeout: 30_000 }).toBe(true);
});

test("scrapes share a measurement, for longer where a look is dear", () => {
  vi.useFakeTimers();
  const usage = vi.spyOn(process, "cpuUsage").mockReturnValue({ user: 0, system: 0 });
  onTestFinished(() => (vi.useRealTimers(), usage.mockRestore()));
  let looks = 0;
  const scrape = scrapedWaits({
    look: () => looks++,
    take: () => looks,
    sampleBriefly: async () => {},
  });
  const after = (ms) => (vi.advanceTimersByTime(ms), scrape());
  expect(looks).toBe(0);
  expect([after(0), after(LEAST_PAUSE_MS - 1)]).toEqual([1, 1]);
  usage.mockReturnValue({ user: 60_000, system: 40_000 });
  expect([after(1), after(100 * PAUSE_PER_LOOK - 1), after(1)]).toEqual([2, 2, 3]);
});

test("the second scrape has figures, however long the pause is", async () => {
  let windowMs = 0;
  const sampleBriefly = async () => void (await Promise.resolve(), (windowMs = 1000));
  const scrape = scrapedWaits({ look() {}, take: () => ({ window_ms: windowMs }), sampleBriefly });
  expect(scrape().window_ms).toBe(0);
  await vi.waitFor(() => expect(scrape().window_ms).toBe(1000));
});
