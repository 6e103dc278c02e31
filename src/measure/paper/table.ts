import { formatDuration } from "../../settings/format.js";
import { escapeText } from "../../text/escape.js";
import { countOf, formatShare } from "../../text/figures.js";
import { type Column, formatTable } from "../../text/table.js";
import { describeMachine } from "../machine.js";
import { cellName } from "../plan.js";
import { type BenchResult, LIMIT, meanOf, type SettingResult } from "./result.js";
import { CONFIDENCE, formatRatio } from "../statistics.js";

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

function shareCell(share: number | null): string {
  return share === null ? "n/a" : formatShare(share);
}

/** The stock scheduler's row has the quantities that the other rows are ratios to. */
function formatRow(setting: SettingResult, isStock: boolean, withPerf: boolean): string[] {
  const time = (key: "mean_ns" | "slowest_ns"): string =>
    formatDuration(meanOf(setting.runs, key) ?? NaN, 3);
  const count = meanOf(setting.runs, "perf_count");
  const perf = isStock
    ? count !== null && COMPACT.format(count)
    : setting.perf && formatRatio(setting.perf);
  return [
    setting.name,
    isStock ? time("mean_ns") : formatRatio(setting.mean),
    isStock ? time("slowest_ns") : formatRatio(setting.slowest),
    shareCell(setting.same_process_switch_share),
    shareCell(setting.same_process_time_share),
    ...(withPerf ? [perf || "unavailable"] : []),
  ];
}

export function describeBench({ machine, method, cells }: BenchResult): string[] {
  const threads = Math.max(...cells.map((cell) => cell.threads ?? method.threads));
  const intervals = method.rounds > 1 ? `, with ${CONFIDENCE * 100}% confidence intervals` : "";
  return [
    ...describeMachine(machine),
    `${countOf(method.processes, "process")} of ${countOf(threads, "thread")}, ` +
      `${countOf(method.rounds, "round")}.`,
    `Ratios to the stock scheduler${intervals}; lower is better.`,
  ];
}

export function formatBenchTable(result: BenchResult): string {
  const { perf, cells, overall } = result;
  const columns: Column[] = [
    { title: "Cell" },
    { title: "Setting" },
    { title: "Mean time" },
    { title: "Slowest time" },
    { title: "Kept", align: "right" },
    { title: "Together", align: "right" },
    ...(perf.available ? [{ title: escapeText(perf.event) }] : []),
  ];
  const rows = cells.flatMap((cell) => [
    ...cell.settings.map((setting, index) => [
      index === 0 ? cellName(cell) : "",
      ...formatRow(setting, index === 0, perf.available),
    ]),
    [],
  ]);
  const summary = (cells.length > 1 ? overall.slice(1) : []).map((setting, index) => [
    index === 0 ? "Overall" : "",
    setting.name,
    formatRatio(setting.mean),
    formatRatio(setting.slowest),
  ]);

  const hasLimit = cells[0]?.settings.some((setting) => setting.name === LIMIT.name);
  const barrierThreads = cells.find((cell) => cell.pattern === "barrier")?.threads;
  return [
    ...describeBench(result),
    "",
    formatTable(columns, [...rows, ...summary]).trimEnd(),
    "",
    "Kept: switches that kept the process.",
    "Together: time that two CPUs sharing a cache ran the same process.",
    ...(barrierThreads
      ? [
          `barrier: ${countOf(barrierThreads, "thread")} in each process, which spin until all have swept.`,
        ]
      : []),
    ...(hasLimit ? ["limit: one process at a time. Its mean time rewards that unfairness."] : []),
    ...(summary.length > 0
      ? ["Overall: the geometric mean of the read, write and chase cells."]
      : []),
    ...(perf.available ? [] : [`L2 misses: unavailable (${escapeText(perf.reason)})`]),
  ].join("\n");
}
