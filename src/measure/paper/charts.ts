import { type Bar, barChartSvg, type Panel } from "../chart/bar-chart.js";
import { cellName } from "../plan.js";
import type { BenchResult, SettingResult } from "./result.js";
import type { Ratio } from "../statistics.js";
import { describeBench } from "./table.js";
import { describeMachine } from "../machine.js";

export const PERF_CHART = "perf.svg";

type Measure = readonly [title: string, barOf: (setting: SettingResult) => Bar | null];

function ratioBar(ratio: Ratio | null): Bar | null {
  return ratio && { value: ratio.value, ...(ratio.interval && { range: ratio.interval }) };
}

function percentBar(share: number | null): Bar | null {
  return share === null ? null : { value: 100 * share };
}

/** The stock scheduler is the dashed line of a chart of ratios, and a bar in the others. */
function chart(
  result: BenchResult,
  title: string,
  kind: "ratios" | "shares",
  measures: readonly Measure[],
): string {
  const first = kind === "ratios" ? 1 : 0;
  const panels = measures.map(([title, barOf]): Panel => ({
    title,
    ...(kind === "ratios" && { reference: { value: 1, label: "stock" } }),
    groups: result.cells.map((cell) => ({
      label: cellName(cell),
      bars: cell.settings.slice(first).map(barOf),
    })),
  }));
  return barChartSvg({
    title,
    notes: kind === "ratios" ? describeBench(result) : describeMachine(result.machine),
    series: result.cells[0]?.settings.slice(first).map((setting) => setting.name) ?? [],
    panels,
  });
}

/** SVG documents by file name. There is none for a counter that could not be read. */
export function benchCharts(result: BenchResult): Map<string, string> {
  const charts = new Map<string, string>();
  charts.set(
    "time.svg",
    chart(result, "Time to finish", "ratios", [
      ["Slowest process", (setting) => ratioBar(setting.slowest)],
      ["Mean of the processes", (setting) => ratioBar(setting.mean)],
    ]),
  );
  charts.set(
    "aggregation.svg",
    chart(result, "Aggregation achieved", "shares", [
      ["Switches that kept the process, %", (each) => percentBar(each.same_process_switch_share)],
      [
        "Time that CPUs ran the same process, %",
        (each) => percentBar(each.same_process_time_share),
      ],
    ]),
  );
  if (result.perf.available) {
    charts.set(
      PERF_CHART,
      chart(result, result.perf.event, "ratios", [["All CPUs", (each) => ratioBar(each.perf)]]),
    );
  }
  return charts;
}
