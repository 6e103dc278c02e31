/** What `aggsched bench --json` prints, and how runs become it. */
import type { Bonus } from "../../settings/types.js";
import type { PerfStatus } from "../../snapshot/snapshot.js";
import type { Machine } from "../machine.js";
import { type Cell, isCacheBound, type Method } from "../plan.js";
import { geometricMean, mean, type Ratio, ratioOf } from "../statistics.js";

export const BENCH_FORMAT = { format: "aggsched-bench", version: 1 } as const;

export interface Setting {
  /** `stock`, a bonus such as `5M,0,0`, or `limit`. */
  readonly name: string;
  readonly bonus: Bonus | null;
}

export const LIMIT: Setting = { name: "limit", bonus: null };

export interface Run {
  /** Of the processes' finishing times. */
  readonly mean_ns: number;
  readonly slowest_ns: number;
  readonly same_process_switch_share: number | null;
  readonly same_process_time_share: number | null;
  /** Of `perf.event` on all CPUs, or null when it cannot be read. */
  readonly perf_count: number | null;
}

export interface SettingResult extends Setting {
  /** The ratios are to the stock scheduler. */
  readonly mean: Ratio;
  readonly slowest: Ratio;
  readonly perf: Ratio | null;
  readonly same_process_switch_share: number | null;
  readonly same_process_time_share: number | null;
  readonly runs: readonly Run[];
}

export interface CellResult extends Cell {
  readonly sweeps_per_thread: number;
  /** The stock scheduler first. */
  readonly settings: readonly SettingResult[];
}

export interface Overall extends Setting {
  readonly mean: Ratio;
  readonly slowest: Ratio;
}

export interface BenchResult extends Readonly<typeof BENCH_FORMAT> {
  /** False after an interruption, when `cells` holds only those that were finished. */
  readonly complete: boolean;
  readonly machine: Machine;
  readonly method: Method;
  readonly perf: PerfStatus;
  readonly cells: readonly CellResult[];
  /** The geometric mean over the cells whose threads share their block and yield. */
  readonly overall: readonly Overall[];
}

function column(runs: readonly Run[], key: keyof Run): number[] {
  return runs.flatMap((run) => run[key] ?? []);
}

export function meanOf(runs: readonly Run[], key: keyof Run): number | null {
  const values = column(runs, key);
  return values.length > 0 ? mean(values) : null;
}

export function summarise(
  setting: Setting,
  runs: readonly Run[],
  stock: readonly Run[],
): SettingResult {
  const ratio = (key: keyof Run): Ratio => ratioOf(column(runs, key), column(stock, key));
  // A count of zero has no ratio either.
  const counted = [...runs, ...stock].every((run) => run.perf_count);
  return {
    ...setting,
    mean: ratio("mean_ns"),
    slowest: ratio("slowest_ns"),
    perf: counted ? ratio("perf_count") : null,
    same_process_switch_share: meanOf(runs, "same_process_switch_share"),
    same_process_time_share: meanOf(runs, "same_process_time_share"),
    runs,
  };
}

/** The interval comes from the rounds: each gives one geometric mean over the cells. */
export function overallOf(cells: readonly CellResult[]): Overall[] {
  const shared = cells.filter((cell) => isCacheBound(cell.pattern));
  return (shared[0]?.settings ?? []).map(({ name, bonus, runs }, index) => {
    const byRound = (setting: number, key: keyof Run): number[] =>
      runs.map((_, round) =>
        geometricMean(shared.map((cell) => cell.settings[setting]?.runs[round]?.[key] ?? NaN)),
      );
    const ratio = (key: keyof Run): Ratio => ratioOf(byRound(index, key), byRound(0, key));
    return { name, bonus, mean: ratio("mean_ns"), slowest: ratio("slowest_ns") };
  });
}
