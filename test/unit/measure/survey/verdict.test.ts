import { describe, expect, test } from "vitest";
import { jobsOf } from "../../../../src/jobs/group.js";
import {
  cpuCgroupOf,
  findCpuController,
  folderOfCgroup,
} from "../../../../src/kernel/cgroup-cpu.js";
import { isWaitingCode } from "../../../../src/kernel/spin-sampler.js";
import { compareSurveys } from "../../../../src/measure/survey/against.js";
import { answerOf } from "../../../../src/measure/survey/text.js";
import { judgeJob } from "../../../../src/measure/survey/verdict.js";

const SECOND = 1e9;
const SAMPLES = 400;
/** Of every ten samples, the first seven find a partner without a CPU. */
const isApart = (index) => index % 10 < 7;

/** `at` gives each sample's address, or "pause". */
function thread(at, runShare = 0.5) {
  const samples = Array.from({ length: SAMPLES }, (_, index) => {
    const address = at(isApart(index), index);
    return {
      timeNs: index,
      address: address === "pause" ? 0 : address,
      spins: address === "pause",
    };
  });
  const absences = Array.from({ length: SAMPLES / 10 }, (_, ten) => ({
    fromNs: 10 * ten - 0.5,
    untilNs: 10 * ten + 6.5,
    slept: false,
  }));
  return {
    runNs: runShare * SECOND,
    waitNs: (1 - runShare) * SECOND,
    samples: SAMPLES,
    spins: samples.filter((sample) => sample.spins).length,
    timeline: { samples, absences },
  };
}

function processOf(pid, threads, more = {}) {
  const shape = { cpus: [0, 1], ancestors: [9, 1], isSleepless: true, sharedMappings: ["shm"] };
  return { pid, uid: 1000, threads, blindness: null, ...shape, ...more };
}

function judge(processes, quota = null) {
  const circumstances = { quota, windowNs: SECOND, isThrottlingSummed: true };
  return jobsOf(processes, SECOND).map((job) => judgeJob(job, circumstances));
}

function scatter(seed, start, places) {
  let state = seed;
  return () => start + 32 * ((state = (state * 48271) % 2147483647) % places);
}

describe("ranks", () => {
  const ranks = (at, more) => [processOf(1, [thread(at)]), processOf(2, [thread(at)], more)];

  test("gain if they run other code while a partner has no CPU", () => {
    const [poll, work] = [scatter(1, 0x10000, 40), scatter(2, 0x80000, 200)];
    const [job] = judge(ranks((apart) => (apart ? poll() : work())));
    expect(job.verdict).toBe("gain");
    expect(job.lost_cpus).toBeCloseTo(0.7, 1);
  });

  test.each([2, 30, 300, 3000])("do not gain by chance, working in %d places", (places) => {
    for (let seed = 1; seed <= 20; seed++) {
      expect(judge(ranks(scatter(seed, 0x80000, places)))[0].lost_cpus).toBeLessThan(0.15);
    }
  });

  test.each([
    ["another user", { uid: 1001 }],
    ["no memory in common", { sharedMappings: ["other"] }],
    ["no launcher in common", { ancestors: [8, 7] }],
    ["sleeps", { isSleepless: false }],
  ])("are no job with %s", (_, more) => {
    expect(judge(ranks(() => 64))).toHaveLength(1);
    expect(judge(ranks(() => 64, more))).toHaveLength(2);
  });
});

describe("a team of threads", () => {
  const team = (count, at, runShare) => [
    processOf(
      1,
      Array.from({ length: count }, () => thread(at, runShare)),
    ),
  ];
  const stalls = (apart) => (apart ? "pause" : 64);

  test("does not gain if it spins as much with every thread running", () => {
    expect(judge(team(2, stalls))[0].verdict).toBe("gain");
    const always = (_, index) => (index % 3 ? "pause" : 64);
    expect(judge(team(2, always))[0].verdict).toBe("none");
  });

  test("does not gain on free CPUs", () => {
    expect(judge(team(2, () => "pause", 0.97))[0].reason).toBe("it seldom waits for a CPU");
  });

  test("is told to be narrower when it crowds itself", () => {
    expect(judge(team(4, stalls))[0]).toMatchObject({
      verdict: "none",
      advice: expect.stringContaining("OMP_NUM_THREADS=2"),
    });
  });

  test("is told to get a wider quota when only that holds it back", () => {
    const quota = { cpus: 1, throttled_ns: SECOND, throttled_period_share: 1 };
    expect(
      judge(
        team(2, () => 64),
        quota,
      )[0],
    ).toMatchObject({
      reason: "only its quota holds it back",
      advice: expect.stringContaining("wider quota"),
    });
  });
});

test.each([
  ["x64", "909090909090f390", true],
  ["x64", "90b8180000000f05", true],
  ["x64", "90b8ca0000000f05", false],
  ["x64", "9090909090f39090", false],
  ["arm64", "1f2003d53f2003d5", true],
  ["arm64", "1f2003d5df3f03d5", true],
  ["arm64", "880f80d2010000d4", true],
  ["arm64", "3f2003d51f2003d5", false],
])("on %s, waiting after %s is %s", (arch, hex, expected) => {
  expect(isWaitingCode(Buffer.from(hex, "hex"), arch)).toBe(expected);
});

test("the CPU controller is found under cgroup v1, v2 and a container's mount", () => {
  const v2 = "30 1 0:26 /pod /sys/fs/cgroup rw - cgroup2 cgroup2 rw";
  const v1 = (names) => `31 1 0:27 / /sys/fs/cgroup/${names} rw - cgroup cgroup rw,${names}`;
  expect(folderOfCgroup(findCpuController(v2), "/pod/a")).toBe("/sys/fs/cgroup/a");
  expect(folderOfCgroup(findCpuController(v2), "/other")).toBeUndefined();
  const hybrid = findCpuController([v1("cpu,cpuacct"), v1("cpuset"), v2].join("\n"));
  expect(hybrid).toMatchObject({ isV1: true, folder: "/sys/fs/cgroup/cpu,cpuacct" });
  expect(cpuCgroupOf("3:cpuset:/s\n2:cpu,cpuacct:/c\n0::/u")).toBe("/c");
  expect(cpuCgroupOf("3:cpuset:/s\n0::/u")).toBe("/u");
});

const job = (name, pid, cpus, wait_cpus, lost_cpus, verdict = "none") => ({
  ...{ name, pids: [pid], user: "ada", owner: null, quota: null, advice: null },
  ...{ cpus, wait_cpus, lost_cpus, verdict },
});

test("the answer never says there is nothing to gain where it could not see", () => {
  const answer = (jobs, unseen_cpus = 0) => answerOf({ jobs, lost_cpus: 0, unseen_cpus });
  expect(answer([job("a", 1, 1, 1, 0)])).toMatch(/^Nothing to gain here/);
  expect(answer([job("a", 1, 1, 1, null, "unknown")])).toContain("cannot tell for a");
  expect(answer([], 1.5)).toContain("ended too soon");
});

test("a comparison follows restarted jobs, and puts the worst first", () => {
  const before = [
    job("train", 1, 1, 1, 0.8),
    job("web", 2, 0.3, 0.1, 0),
    job("db", 3, 0.5, 0.1, 0),
  ];
  before.push(job("cron", 4, 0.2, 0, 0), job("quiet", 5, 0.5, 0, 0));
  const now = [job("train", 11, 1, 1, 0.1), job("web", 12, 0.3, 0.3, 0), job("db", 3, 0.5, 0.9, 0)];
  now.push(job("make", 14, 0.2, 0, 0), job("quiet", 5, 0.1, 0, 0));
  const { changes } = compareSurveys({ jobs: before }, { jobs: now });
  expect(changes.map(({ name, outcome }) => `${name} ${outcome}`).join(", ")).toBe(
    "db worse, web worse, train better, quiet same, make new, cron gone",
  );
});
