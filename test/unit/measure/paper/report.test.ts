import { expect, it } from "vitest";
import { benchCharts } from "../../../../src/measure/paper/charts.js";
import { planOf } from "../../../../src/measure/plan.js";
import { BENCH_FORMAT, overallOf, summarise } from "../../../../src/measure/paper/result.js";
import { formatBenchTable } from "../../../../src/measure/paper/table.js";
import { DEFAULT_SETTINGS } from "../../../../src/settings/defaults.js";

const L2 = { available: true, kind: "l2", event: "L2 misses" };

function runsOf(scale, share, counts) {
  return counts.map((perf_count) => ({
    mean_ns: 1e9 * scale ** 2,
    slowest_ns: 2e9 * scale,
    same_process_switch_share: share,
    same_process_time_share: null,
    perf_count,
  }));
}

function cellOf(pattern, scale, counts = [null, null], stockCounts = counts) {
  const stock = runsOf(1, 0.1, stockCounts);
  const ours = { name: "5M,5M,5M", bonus: DEFAULT_SETTINGS.bonus };
  const settings = [
    summarise({ name: "stock", bonus: null }, stock, stock),
    summarise(ours, runsOf(scale, 0.98, counts), stock),
  ];
  return { pattern, block_bytes: 32768, sweeps_per_thread: 3, settings };
}

function resultOf(cells, perf = { available: false, reason: "no PMU" }) {
  return {
    ...BENCH_FORMAT,
    complete: true,
    machine: { kernel: "6.18", cpu: "<CPU>\x1b[2J", cpus: 2, domains: 1, execution: "emulated" },
    method: planOf({ rounds: 2 }).method,
    perf,
    cells,
    overall: overallOf(cells),
  };
}

it("takes the overall geometric mean without the control", () => {
  const overall = overallOf([cellOf("read", 0.25), cellOf("write", 1), cellOf("private", 9)]);
  expect(overall[1].slowest.value).toBeCloseTo(0.5);
  expect(overall[1].mean.value).toBeCloseTo(0.25);
  expect(overallOf([cellOf("private", 9)])).toEqual([]);
});

it("tabulates the stock scheduler's times, and the others as ratios", () => {
  const table = formatBenchTable(resultOf([cellOf("read", 0.5), cellOf("write", 0.5)]));
  expect(table).toMatch(/^32K read +stock +1s +2s +10% +n\/a$/m);
  expect(table).toMatch(/^ +5M,5M,5M +0.25 \(0.25-0.25\) +0.50 \(0.50-0.50\) +98% +n\/a$/m);
  expect(table).toMatch(/^Overall +5M,5M,5M +0.25 .* 0.50 /m);
  expect(table).toContain("Emulated");
  expect(table).not.toContain("\x1b");
});

it("says why there are no L2 misses, and draws none", () => {
  const result = resultOf([cellOf("read", 0.5)]);
  expect(formatBenchTable(result)).toContain("L2 misses: unavailable (no PMU)");
  expect([...benchCharts(result).keys()]).toEqual(["time.svg", "aggregation.svg"]);
});

it("gives L2 misses as a ratio only when every run was counted", () => {
  const cells = [cellOf("read", 1, [1e6, 1e6], [4e6, 4e6]), cellOf("write", 1, [1, null], [4, 4])];
  const table = formatBenchTable(resultOf(cells, L2));
  expect(table).toMatch(/L2 misses\n32K read .* 4M\n.* 0.25 \(0.25-0.25\)\n/);
  expect(table).toMatch(/32K write .*\n.* unavailable\n/);
  expect(benchCharts(resultOf(cells, L2)).get("perf.svg")).toContain("32K read, 5M,5M,5M: 0.25");
});

it("labels every chart with the machine, as text", () => {
  const charts = benchCharts(resultOf([cellOf("read", 0.5, [1, 1])], L2));
  expect(charts.get("time.svg")).toContain("32K read, 5M,5M,5M: 0.5<");
  expect(charts.get("aggregation.svg")).toContain("32K read, stock: 10<");
  for (const svg of charts.values()) {
    expect(svg).toContain("Emulated");
    expect(svg).not.toContain("<CPU>");
  }
});
