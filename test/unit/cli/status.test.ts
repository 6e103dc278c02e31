import { expect, test } from "vitest";
import { statusOf } from "../../../src/cli/status.js";
import { formatStatus } from "../../../src/cli/status-text.js";
import { NotRunningError } from "../../../src/control/client.js";
import { COUNTERS, REASONS } from "../../../src/snapshot/counters.js";
import { DEFAULT_SETTINGS, NO_BONUS } from "../../../src/settings/defaults.js";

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
const cpu = { picks: each(REASONS, 10), counters: each(COUNTERS, 1), queue_depth: 4 };
const SNAPSHOT = {
  ...DEFAULT_SETTINGS,
  uptime_ms: 90_061_000,
  build: {},
  tables: {},
  domains: [{ leader: 0 }],
  cpus: [
    { ...cpu, cpu: 0, domain: 0, perf_count: 77 },
    { ...cpu, cpu: 1, domain: null, perf_count: null },
  ],
  perf: { available: true, kind: "l2", event: "L2 misses" },
  rules: [],
  overrides: [{ pid: 9, name: "\x1b[2J", source: "pid", bonus: NO_BONUS }],
};

test("the text has a row per CPU, and harmless process names", () => {
  const text = formatStatus(statusOf(SNAPSHOT, OURS));
  expect(text).toContain("up 1d 01:01:01");
  expect(text).toMatch(/0 +0 leader +4 +10 +10 +10 +60 +77\n +1 +offline .* unavailable\n/);
  expect(text).toContain("9  \\x1b[2J  0,0,0  set --pid");
});

test("a counter that cannot be read has a reason and no column", () => {
  const text = formatStatus(
    statusOf({ ...SNAPSHOT, perf: { available: false, reason: "no PMU" } }, OURS),
  );
  expect(text).toContain("L2 misses are unavailable: no PMU");
  expect(text).toMatch(/Other\n/);
});
