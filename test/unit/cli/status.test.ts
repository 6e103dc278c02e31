import { expect, test } from "vitest";
import { statusOf } from "../../../src/cli/status.js";
import { formatStatus } from "../../../src/cli/status-text.js";
import { NotRunningError } from "../../../src/control/client.js";
import { COUNTERS } from "../../../src/snapshot/counters.js";
import { NO_WAITS } from "../../../src/snapshot/jobs.js";
import { DEFAULT_SETTINGS, NO_BONUS } from "../../../src/settings/defaults.js";
import { MadeUpScheduler, QUOTA } from "../../harness/made-up-scheduler.js";
import { compareWithManual } from "../../harness/status-fields.js";

const OURS = { state: "enabled", ops: "aggsched" };
const ANOTHER = { state: "enabled", ops: "simple" };
const NONE = { state: "disabled" };

test.each([
  [{ state: "enabled" }, OURS, "enabled"],
  [{ state: "enabled" }, NONE, "disabled"],
  [{ state: "enabled" }, ANOTHER, "disabled"],
  [{ state: "enabled" }, { ...OURS, state: "disabling" }, "disabled"],
  [{ state: "reattaching" }, NONE, "reattaching"],
  [{ state: "reattaching" }, OURS, "enabled"],
  [new NotRunningError(), OURS, "enabled"],
  [new NotRunningError(), ANOTHER, "disabled"],
  [new NotRunningError(), {}, "disabled"],
])("the daemon's %j and the kernel's %j make %s", (answer, kernel, state) => {
  expect(statusOf(answer, kernel).state).toBe(state);
});

test("another scheduler is named", () => {
  expect(formatStatus(statusOf(new NotRunningError(), ANOTHER))).toContain("with simple");
});

const each = (names, count) => Object.fromEntries(names.map((name) => [name, count]));
const cpu = {
  picks: { fair: 1, time: 2, global: 3, gang: 4, steal: 20, novel: 40 },
  counters: each(COUNTERS, 1),
  queue_depth: 4,
};
const SNAPSHOT = {
  ...DEFAULT_SETTINGS,
  ...NO_WAITS,
  uptime_ms: 90_061_000,
  build: {},
  tables: {},
  domains: [{ leader: 0 }],
  cpus: [
    { ...cpu, cpu: 0, domain: 0, perf_count: 77 },
    { ...cpu, cpu: 1, domain: null, perf_count: null },
  ],
  perf: { available: true, kind: "l2", event: "L2 misses" },
  processes: [],
  quotas: [],
  rules: [],
  overrides: [{ pid: 9, name: "\x1b[2J", source: "pid", bonus: NO_BONUS }],
};

test("the text has a row per CPU, and harmless process names", () => {
  const text = formatStatus(statusOf(SNAPSHOT, OURS));
  expect(text).toContain("up 1d 01:01:01");
  expect(text).toMatch(/0 +0 leader +4 +1 +2 +3 +4 +60 +77\n +1 +offline .* unavailable\n/);
  expect(text).toContain("9  \\x1b[2J  0,0,0  set --pid");
});

test("the text lists the busiest jobs and every gang, with their owners", () => {
  const processes = Array.from({ length: 14 }, (_, pid) => ({
    pid,
    name: `job${pid}`,
    threads: 4,
    cpu_share: 0.5,
    // The first sleeps just now, but ran as a gang in the time that its other figures cover.
    gang: pid === 12,
    gang_standing: pid === 2 ? "wide" : undefined,
    gang_share: pid === 0 ? 0.9 : null,
    owner: [
      { kind: "container", name: "3f4a" },
      { kind: "unit", name: "a\x1b.scope" },
    ][pid],
  }));
  const job = { threads: 8, cpu_share: 1, wait_cpus: 2.5, spin_share: 0.4, spin_error: null };
  const waits = {
    window_ms: 1040,
    jobs: [
      { ...job, name: "job0", pids: [0, 13] },
      { ...job, name: "job1", pids: [1], spin_share: null, spin_error: "needs root" },
    ],
    cgroups: [{ cgroup: "/a\x1b", cpu_share: 1, wait_cpus: 3 }],
  };
  const counters = { ...cpu.counters, gang_ticks: 8, whole_gang_ticks: 6 };
  const cpus = [{ ...SNAPSHOT.cpus[0], counters }];
  const text = formatStatus(statusOf({ ...SNAPSHOT, ...waits, processes, cpus }, OURS));
  expect(text).toContain("on, whole for 75% of their time");
  expect(text).toContain("Busy in the last 1.0 s");
  expect(text).toMatch(/job0 ×2 +8 +100% +250% +40% +90% whole +container 3f4a\n/);
  expect(text).toMatch(/job1 .* - +no +a\\x1b\.scope\n/);
  expect(text).toMatch(/job2 .* no: wider than its CPUs\n/);
  expect(text).toMatch(/job9 .*\n +12 +job12 +4 +50% +- +- +yes\nMore .*\n.* pid 1: needs root\n/);
  expect(text).toMatch(/Cgroup\n100% +300% +\/a\\x1b\n/);
});

test("the text has a row per quota", () => {
  const quotas = [{ ...QUOTA, cgroup: "/a\n" }];
  expect(formatStatus(statusOf({ ...SNAPSHOT, quotas }, OURS))).toMatch(
    /Cgroup\n +50% +100ms +40 +30 +2s +3 +\/a\\x0a\n/,
  );
});

test("a counter that cannot be read has a reason and no column", () => {
  const text = formatStatus(
    statusOf({ ...SNAPSHOT, perf: { available: false, reason: "no PMU" } }, OURS),
  );
  expect(text).toContain("L2 misses are unavailable: no PMU");
  expect(text).toMatch(/Other\n/);
});

test("the manual lists the fields of a snapshot, and a new one would show", async () => {
  const scheduler = new MadeUpScheduler();
  const status = statusOf({ ...(await scheduler.snapshot()), ...scheduler.meter.take() }, OURS);
  const grown = { ...status, build: { ...status.build, colour: "red" } };
  expect(compareWithManual(grown)).toEqual({
    undocumented: ["build.colour", "timeline"],
    absent: ["error"],
  });
});
