import { formatBlockSize } from "../block-size.js";
import { cellName } from "../plan.js";
import { formatValue } from "../chart/axis.js";
import { barChartSvg, type Panel } from "../chart/bar-chart.js";
import { formatBonus, formatDuration } from "../../settings/format.js";
import { type Column, formatTable } from "../../text/table.js";
import { type Measure, MEASURES, type SettingResult, type SimResult } from "./experiment.js";
import { type CacheLevel, LINES_PER_PAGE } from "./machines.js";

const TITLES: Readonly<Record<Measure, string>> = {
  mean: "Mean time",
  slowest: "Slowest process",
  l2_misses: "L2 misses",
};

const ABSOLUTES: Readonly<Record<Measure, (setting: SettingResult) => string>> = {
  mean: ({ mean_ns }) => formatDuration(mean_ns, 3),
  slowest: ({ slowest_ns }) => formatDuration(slowest_ns, 3),
  l2_misses: ({ l2_misses }) => formatValue(l2_misses),
};

function describe({ machine, method }: SimResult): string[] {
  const cache = ({ bytes, name, hit_ns }: CacheLevel): string =>
    `${formatBlockSize(bytes)} ${name} (${hit_ns} ns)`;
  return [
    `Simulated machine "${machine.name}": CPUs ${machine.cpus}, ${cache(machine.private_cache)} each, ` +
      `${cache(machine.shared_cache)} per ${machine.cpus_per_domain}, memory ${machine.memory_ns} ns`,
    `Processes ${method.processes}, threads ${method.threads} each, ` +
      `work ${formatBlockSize(method.work_bytes)} a thread, slice ${formatDuration(method.slice_ns)}, ` +
      `seed ${method.seed}, ${method.lines_per_page} in ${LINES_PER_PAGE} cache sets simulated`,
  ];
}

function settingNames({ cells }: SimResult): string[] {
  return cells[0]?.settings.map(({ bonus }) => formatBonus(bonus)) ?? [];
}

/** A table for each measure: the baseline's own value, then the other settings' ratios to it. */
export function formatResult(result: SimResult): string {
  const names = settingNames(result);
  const columns: Column[] = [
    { title: "Block" },
    ...names.map((title): Column => ({ title, align: "right" })),
  ];
  const tables = MEASURES.map((measure) => {
    const rows = result.cells.map((cell) => [
      cellName(cell),
      ...cell.settings.map((setting, index) =>
        index === 0 ? ABSOLUTES[measure](setting) : setting.ratios[measure].toFixed(3),
      ),
    ]);
    return `${TITLES[measure]}, simulated: at ${names[0]}, then as ratios to that\n${formatTable(columns, rows)}`;
  });
  return `${[describe(result).join("\n"), ...tables].join("\n\n")}\n`;
}

/** The paper's figure 4, times as ratios, above its figure 5, misses as counts. */
export function resultChart(result: SimResult): string {
  const series = settingNames(result);
  const patterns = [...new Set(result.cells.map(({ pattern }) => pattern))];
  const panels = MEASURES.flatMap((measure) =>
    patterns.map((pattern): Panel => {
      const isTime = measure !== "l2_misses";
      const groups = result.cells
        .filter((cell) => cell.pattern === pattern)
        .map(({ block_bytes, settings }) => ({
          label: formatBlockSize(block_bytes),
          bars: settings.map((setting) => ({
            value: isTime ? setting.ratios[measure] : setting.l2_misses,
          })),
        }));
      const title = `${TITLES[measure]}, ${pattern}`;
      return isTime
        ? { title: `${title} (ratio)`, groups, reference: { value: 1, label: "no bonus" } }
        : { title, groups };
    }),
  );
  return barChartSvg({
    title: "Simulated time and L2 misses by block size: lower is better",
    notes: describe(result),
    series,
    panels,
    columns: patterns.length,
  });
}
