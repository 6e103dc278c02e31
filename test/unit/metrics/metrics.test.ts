import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { COUNTERS, REASONS } from "../../../src/snapshot/counters.js";
import { metricFamilies } from "../../../src/metrics/families.js";
import { CENSUS_PAUSE_MS, MAX_GANG_NAMES, snapshotsWithGangs } from "../../../src/metrics/gangs.js";
import { renderMetrics } from "../../../src/metrics/render.js";
import { MAX_JOB_NAMES } from "../../../src/metrics/waits.js";
import { MadeUpScheduler, QUOTA } from "../../harness/made-up-scheduler.js";

const L2 = { available: true, kind: "l2", event: "L2 misses" };
const GENERIC = { available: true, kind: "generic", event: "LLC misses" };
const scheduler = Object.assign(new MadeUpScheduler({ gang: true }), {
  extra: { quotas: [QUOTA] },
});
const base = { ...(await scheduler.snapshot()), ...scheduler.meter.take() };
const [first, second] = base.cpus;

async function linesOf(change, prefix) {
  const text = await renderMetrics({ ...base, ...change });
  return text.split("\n").filter((line) => line.startsWith(prefix));
}

test("every reason and counter appears for each CPU with its value", async () => {
  const numbered = (names) => Object.fromEntries(names.map((name, index) => [name, index + 1]));
  const cpus = [first, { ...second, picks: numbered(REASONS), counters: numbered(COUNTERS) }];
  expect(await linesOf({ cpus }, "aggsched_")).toEqual(
    expect.arrayContaining([
      ...REASONS.map((reason, i) => `aggsched_picks_total{cpu="1",reason="${reason}"} ${i + 1}`),
      ...COUNTERS.map((name, i) => `aggsched_${name}_total{cpu="1"} ${i + 1}`),
    ]),
  );
});

test("times are in seconds, and the histogram is cumulative", async () => {
  const bonus = { time_ns: 5_000_000, global_time_ns: 4000, global_ns: 0 };
  expect(await linesOf({ bonus }, "aggsched_bonus")).toEqual([
    'aggsched_bonus_seconds{kind="time"} 0.005',
    'aggsched_bonus_seconds{kind="global_time"} 0.000004',
    'aggsched_bonus_seconds{kind="global"} 0',
  ]);
  const wait = { upper_bounds_ns: [4096, 8192], counts: [3, 0, 2], sum_ns: 1.5e9 };
  expect(await linesOf({ wait }, "aggsched_wait")).toEqual([
    'aggsched_wait_seconds_bucket{le="0.000004096"} 3',
    'aggsched_wait_seconds_bucket{le="0.000008192"} 3',
    'aggsched_wait_seconds_bucket{le="+Inf"} 5',
    "aggsched_wait_seconds_sum 1.5",
    "aggsched_wait_seconds_count 5",
  ]);
});

test("the scheduler is not enabled while it reattaches", async () => {
  expect(await linesOf({ state: "reattaching" }, "aggsched_en")).toEqual(["aggsched_enabled 0"]);
});

test("an offline CPU keeps its counters and has no queue", async () => {
  const cpus = [first, { ...second, domain: null }];
  expect(await linesOf({ cpus }, "aggsched_switches_total")).toHaveLength(2);
  expect(await linesOf({ cpus }, "aggsched_queue_depth")).toHaveLength(1);
});

describe("gangs", () => {
  const gang = (name, cpu_share, gang_share) => ({ name, gang: true, cpu_share, gang_share });

  test("are counted by name, and weighed by their time", async () => {
    const processes = [gang("a", 3, 1), gang("a", 1, 0), gang("a", 1, null), gang("\x1b", 0, null)];
    processes.push({ ...gang("plain", 1, null), gang: false });
    const lines = await linesOf({ processes, gangs: false }, "aggsched_gang");
    expect(lines.filter((line) => !line.includes("_total"))).toEqual([
      "aggsched_gangs_enabled 0",
      'aggsched_gang_processes{name="a"} 3',
      String.raw`aggsched_gang_processes{name="\\x1b"} 1`,
      'aggsched_gang_whole_ratio{name="a"} 0.75',
    ]);
  });

  test("count once for all their ranks, beside the jobs that are none", async () => {
    const rank = { ...gang("mpi", 1, 1), gang_standing: "gang", job: 7 };
    const worker = { ...gang("zstd", 1, null), gang: false, gang_standing: "works", job: 8 };
    const processes = [rank, rank, worker, worker].map((each, pid) => ({ ...each, pid }));
    expect(await linesOf({ processes }, "aggsched_jobs")).toEqual([
      'aggsched_jobs{name="mpi",standing="gang"} 1',
      'aggsched_jobs{name="zstd",standing="works"} 2',
    ]);
  });

  test("have a bounded number of names", async () => {
    const processes = Array.from({ length: 64 }, (_, index) => gang(`job${index}`, 1, 1));
    expect(await linesOf({ processes }, "aggsched_gang_proc")).toHaveLength(MAX_GANG_NAMES);
  });

  test("cost a scrape a walk over the threads only if one has run, and not often", async () => {
    let now;
    const take = vi.fn(async (detail) => (detail === "counters" ? { ...now, processes: [] } : now));
    const source = snapshotsWithGangs(take);
    const scrape = async (pauses, gang_ticks) => {
      now = { ...base, time_ms: pauses * CENSUS_PAUSE_MS, cpus: [{ counters: { gang_ticks } }] };
      take.mockClear();
      const { processes } = await source();
      return { walked: take.mock.calls.flat().includes("processes"), found: processes.length > 0 };
    };
    expect(await scrape(0, 0)).toEqual({ walked: false, found: false });
    expect(await scrape(1, 5)).toEqual({ walked: true, found: true });
    expect(await scrape(1.5, 9)).toEqual({ walked: false, found: true });
    expect(await scrape(2, 9)).toEqual({ walked: true, found: true });
    expect(await scrape(3, 9)).toEqual({ walked: false, found: false });
  });
});

describe("busy jobs", () => {
  const job = (name, cpu_share, wait_cpus, spin_share) => ({
    name,
    cpu_share,
    wait_cpus,
    spin_share,
  });

  test("add up by name, and have no spin that was not sampled", async () => {
    const jobs = [
      job("a", 3, 1, 1),
      job("a", 1, 2, 0),
      job("\x1b", 1, 0, null),
      job("idle", 0, 0, 0),
    ];
    expect(await linesOf({ jobs }, "aggsched_job_")).toEqual([
      'aggsched_job_running_cpus{name="a"} 4',
      String.raw`aggsched_job_running_cpus{name="\\x1b"} 1`,
      'aggsched_job_waiting_cpus{name="a"} 3',
      String.raw`aggsched_job_waiting_cpus{name="\\x1b"} 0`,
      'aggsched_job_spin_ratio{name="a"} 0.75',
    ]);
  });

  test("have a bounded number of names", async () => {
    const jobs = Array.from({ length: 64 }, (_, index) => job(`job${index}`, 1, 1, 1));
    expect(await linesOf({ jobs }, "aggsched_job_wait")).toHaveLength(MAX_JOB_NAMES);
  });
});

test("a cgroup has its limit, its counts and its wait", async () => {
  const lines = await linesOf({ quotas: [QUOTA] }, "aggsched_cgroup_");
  expect(
    lines
      .filter((line) => !line.includes("cpu="))
      .map((line) => line.replace(`{cgroup="${QUOTA.cgroup}"}`, "")),
  ).toEqual([
    "aggsched_cgroup_running_cpus 0.5",
    "aggsched_cgroup_waiting_cpus 1.5",
    "aggsched_cgroup_quota_cpus 0.5",
    "aggsched_cgroup_periods_total 40",
    "aggsched_cgroup_throttled_periods_total 30",
    "aggsched_cgroup_throttled_seconds_total 2",
    "aggsched_cgroup_overruns_total 3",
  ]);
});

describe("L2 misses", () => {
  const cpus = [
    { ...first, perf_count: 7 },
    { ...second, perf_count: null },
  ];

  test("are absent for a CPU that cannot count them", async () => {
    expect(await linesOf({ perf: L2, cpus }, "aggsched_l2")).toEqual([
      'aggsched_l2_misses_total{cpu="0"} 7',
    ]);
  });

  test("are not mentioned without a PMU", async () => {
    const text = await renderMetrics({ ...base, perf: { available: false, reason: "no PMU" } });
    expect(text).not.toMatch(/l2_misses|perf_events/);
  });

  test("do not lend their name to another event", async () => {
    expect(await linesOf({ perf: GENERIC, cpus }, "aggsched_l2")).toEqual([]);
    expect(await linesOf({ perf: GENERIC, cpus }, "aggsched_perf")).toEqual([
      'aggsched_perf_events_total{cpu="0",event="LLC misses"} 7',
    ]);
  });
});

test.each([L2, GENERIC])("promtool accepts $event, and any text in a label", async (perf) => {
  const build = { ...base.build, kernel: '6.18"} 1\nfake{a="\\' };
  const input = await renderMetrics({ ...base, perf, build });
  expect(input).not.toMatch(/^fake/m);
  execFileSync("promtool", ["check", "metrics"], { input });
});

describe("what is written about the metrics", () => {
  const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8");
  const families = [L2, GENERIC].flatMap((perf) => metricFamilies({ ...base, perf }));

  test("docs/metrics.md names each of them", () => {
    for (const { name } of families) expect(read("docs/metrics.md")).toContain(`\`${name}`);
  });

  test.each(["docs/metrics.md", "monitoring/alerts.yml", "monitoring/grafana-dashboard.json"])(
    "%s names no others",
    (path) => {
      const known = families.flatMap(({ name, values }) => [
        name,
        ...values.map((v) => v.metricName),
      ]);
      for (const name of read(path).match(/aggsched_\w+/g)) expect(known).toContain(name);
    },
  );

  test("the dashboard's queries of jobs, gangs and cgroups have answers", async () => {
    const input_series = (await linesOf({}, "aggsched_")).map((line) => {
      const [, series, value] = /(.*) (.*)/.exec(line);
      return { series, values: `0+${value}x5` };
    });
    const promql_expr_test = JSON.parse(read("monitoring/grafana-dashboard.json"))
      .panels.flatMap((panel) => panel.targets)
      .filter(({ expr }) => /aggsched_(job_|gang_|cgroup_(waiting|throttled|overruns))/.test(expr))
      .map(({ expr }) => expr.replaceAll("$instance", "").replaceAll("$__rate_interval", "5m"))
      .map((expr) => ({
        expr: `group((${expr}) > 0)`,
        eval_time: "5m",
        exp_samples: [{ labels: "{}", value: 1 }],
      }));
    expect(promql_expr_test).not.toEqual([]);
    const cwd = mkdtempSync(`${tmpdir()}/aggsched-`);
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    const tests = [{ interval: "1m", input_series, promql_expr_test }];
    writeFileSync(`${cwd}/test.yml`, JSON.stringify({ tests }));
    execFileSync("promtool", ["test", "rules", "test.yml"], { cwd });
  });

  test("each alert fires when it should", () => {
    execFileSync("promtool", ["test", "rules", "alerts.test.yml"], {
      cwd: new URL(".", import.meta.url),
    });
  });
});
