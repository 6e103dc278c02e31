import { expect, test } from "vitest";
import { MAX_PROCESSES_SHOWN, ProcessWatcher } from "../../../src/daemon/processes.js";
import type { ThreadReport } from "../../../src/kernel/records.js";
import { DEFAULT_SETTINGS, NO_BONUS } from "../../../src/settings/defaults.js";

const PROFILES = new Map([[1, NO_BONUS]]);

function thread(pid: number, tid: number, ranMs: number, rest: Partial<ThreadReport> = {}) {
  const plain = {
    picks: 0,
    aggregatedPicks: 0,
    gangTicks: 0,
    wholeTicks: 0,
    standing: 0,
    job: 0,
    profile: 0,
    source: undefined,
  };
  return {
    pid,
    tid,
    seenPid: pid,
    seenTid: tid,
    mm: pid * 10,
    name: `p${pid}`,
    runtimeNs: ranMs * 1e6,
    ...plain,
    ...rest,
  };
}

function ratesOverOneSecond(before: ThreadReport[], after: ThreadReport[]) {
  const watcher = new ProcessWatcher({ timeMs: 0, threads: before }, () => null);
  return watcher.look({ timeMs: 1000, threads: after }, PROFILES, DEFAULT_SETTINGS);
}

test("threads add up to their process, the busiest first", () => {
  const view = ratesOverOneSecond(
    [thread(1, 1, 9000), thread(2, 2, 100)],
    [
      thread(1, 1, 9250),
      thread(2, 2, 600, {
        picks: 4,
        aggregatedPicks: 3,
        gangTicks: 10,
        wholeTicks: 9,
        standing: 5,
        job: 7,
      }),
      thread(2, 3, 1000),
    ],
  );
  expect(view.busiest).toEqual([
    {
      pid: 2,
      name: "p2",
      owner: null,
      mm: 20,
      threads: 2,
      cpu_share: 1.5,
      aggregated_share: 0.75,
      gang: true,
      gang_standing: "gang",
      job: 7,
      gang_share: 0.9,
    },
    {
      pid: 1,
      name: "p1",
      owner: null,
      mm: 10,
      threads: 1,
      cpu_share: 0.25,
      aggregated_share: null,
      gang: false,
      gang_standing: "sleeps",
      job: null,
      gang_share: null,
    },
  ]);
  expect([view.byTid.get(3)?.pid, view.byMm.get(10)?.pid]).toEqual([2, 1]);
});

test("pick counts may wrap", () => {
  const { busiest } = ratesOverOneSecond(
    [thread(1, 1, 0, { picks: 2 ** 32 - 4, aggregatedPicks: 7 })],
    [thread(1, 1, 1, { picks: 4, aggregatedPicks: 9 })],
  );
  expect(busiest[0].aggregated_share).toBe(0.25);
});

test("a reused id starts from nothing", () => {
  const { busiest } = ratesOverOneSecond([thread(1, 1, 5000)], [thread(1, 1, 100)]);
  expect(busiest[0].cpu_share).toBe(0.1);
});

test("a second viewer does not shrink the window", () => {
  const watcher = new ProcessWatcher({ timeMs: 0, threads: [thread(1, 1, 0)] }, () => null);
  watcher.look({ timeMs: 999, threads: [thread(1, 1, 500)] }, PROFILES, DEFAULT_SETTINGS);
  const { busiest } = watcher.look(
    { timeMs: 1000, threads: [thread(1, 1, 500)] },
    PROFILES,
    DEFAULT_SETTINGS,
  );
  expect(busiest[0].cpu_share).toBe(0.5);
});

test("an idle process with its own bonus is listed even when it is not among the busiest", () => {
  const busy = Array.from({ length: 200 }, (_, index) => thread(index + 2, index + 2, 5));
  const view = ratesOverOneSecond([], [thread(1, 1, 0, { profile: 1, source: "name" }), ...busy]);
  expect(view.busiest).toHaveLength(MAX_PROCESSES_SHOWN);
  expect(view.overrides).toEqual([
    { pid: 1, name: "p1", source: "name", bonus: NO_BONUS, gangs: true },
  ]);
});

test("a process with gangs of its own follows the general bonus", () => {
  const { overrides } = ratesOverOneSecond([], [thread(1, 1, 0, { gangs: false, source: "pid" })]);
  expect(overrides).toMatchObject([{ bonus: DEFAULT_SETTINGS.bonus, gangs: false }]);
});

test("a viewer in a container gets its own pids, and nothing from outside", () => {
  const threads = [thread(1, 1, 9, { seenPid: 0 }), thread(900, 901, 5, { seenPid: 7 })];
  const watcher = new ProcessWatcher({ timeMs: 0, threads: [] }, (pid) => ({ name: `${pid}` }));
  const { busiest, byTid } = watcher.look({ timeMs: 1000, threads }, PROFILES, DEFAULT_SETTINGS);
  expect(busiest).toMatchObject([{ pid: 7, owner: { name: "900" } }]);
  expect([byTid.get(1), byTid.get(901).pid]).toEqual([undefined, 7]);
});
