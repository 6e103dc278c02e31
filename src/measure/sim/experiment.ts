import { formatBlockSize } from "../block-size.js";
import { cellName } from "../plan.js";
import { UsageError } from "../../base/errors.js";
import { NO_BONUS } from "../../settings/defaults.js";
import { formatBonus } from "../../settings/format.js";
import type { Bonus } from "../../settings/types.js";
import type { Pattern } from "./defaults.js";
import { type Machine, PAGE_BYTES } from "./machines.js";
import { type Outcome, pagesOf, type Run, simulate } from "./simulate.js";

// What the simulator's own memory allows.
const MAX_THREADS = 100_000;
const MAX_LINES = 1 << 20;

export const MEASURES = ["mean", "slowest", "l2_misses"] as const;
export type Measure = (typeof MEASURES)[number];

/** What all the runs of an experiment have in common. */
export interface Method {
  readonly processes: number;
  readonly threads: number;
  /** For each thread, rounded to whole sweeps. */
  readonly work_bytes: number;
  readonly slice_ns: number;
  readonly lines_per_page: number;
  readonly seed: number;
}

export interface Experiment {
  readonly machine: Machine;
  readonly method: Method;
  /** Each runs with no bonus, which is the baseline, and then with each of `bonuses`. */
  readonly cells: readonly Omit<Run, "bonus">[];
  readonly bonuses: readonly Bonus[];
}

export interface SettingResult extends Outcome {
  readonly bonus: Bonus;
  /** To the same cell with no bonus. */
  readonly ratios: Readonly<Record<Measure, number>>;
}

export interface CellResult {
  readonly pattern: Pattern;
  readonly block_bytes: number;
  readonly sweeps: number;
  readonly settings: readonly SettingResult[];
}

export interface SimResult {
  readonly format: "aggsched-sim";
  readonly version: 1;
  readonly simulated: true;
  readonly machine: Machine;
  readonly method: Method;
  readonly cells: readonly CellResult[];
}

/** Throws a `UsageError` for a workload that cannot be simulated. */
export function planExperiment(
  machine: Machine,
  method: Method,
  grid: { patterns: readonly Pattern[]; blocks: readonly number[]; bonuses: readonly Bonus[] },
): Experiment {
  const cells = grid.patterns.flatMap((pattern) =>
    grid.blocks.map((block_bytes) => {
      const sweeps = Math.max(1, Math.round(method.work_bytes / block_bytes));
      return { ...method, machine, pattern, block_bytes, sweeps };
    }),
  );
  cells.forEach(checkSize);
  const bonuses = grid.bonuses.filter((bonus) => formatBonus(bonus) !== formatBonus(NO_BONUS));
  return { machine, method, cells, bonuses };
}

function checkSize(cell: Omit<Run, "bonus">): void {
  if (cell.block_bytes % PAGE_BYTES !== 0) {
    throw new UsageError(
      `a block of ${cell.block_bytes} bytes is not a whole number of pages`,
      `Give --block a multiple of ${formatBlockSize(PAGE_BYTES)}.`,
    );
  }
  if (cell.processes * cell.threads > MAX_THREADS) {
    throw new UsageError(
      `${cell.processes * cell.threads} threads are too many to simulate`,
      `Keep --processes times --threads at or below ${MAX_THREADS}.`,
    );
  }
  if (pagesOf(cell) * cell.lines_per_page > MAX_LINES) {
    const limit = formatBlockSize((MAX_LINES / cell.lines_per_page) * PAGE_BYTES);
    throw new UsageError(
      `the blocks of "${cellName(cell)}" add up to more than the ${limit} that can be simulated`,
      "Use fewer or smaller blocks; --every-line allows a 64th of the usual limit.",
    );
  }
}

export function runExperiment(
  { machine, method, cells, bonuses }: Experiment,
  onRun: (label: string) => void,
): SimResult {
  const rows = cells.map((cell) => ({ cell, settings: [] as SettingResult[] }));
  // Setting by setting: cells differ in cost, and mixing them makes the time left predictable.
  for (const bonus of [NO_BONUS, ...bonuses]) {
    for (const { cell, settings } of rows) {
      onRun(`${cellName(cell)} at ${formatBonus(bonus)}`);
      const outcome = simulate({ ...cell, bonus });
      const baseline = settings[0] ?? outcome;
      const ratios = {
        mean: outcome.mean_ns / baseline.mean_ns,
        slowest: outcome.slowest_ns / baseline.slowest_ns,
        l2_misses: outcome.l2_misses / baseline.l2_misses,
      };
      settings.push({ bonus, ...outcome, ratios });
    }
  }
  const results = rows.map(({ cell: { pattern, block_bytes, sweeps }, settings }) => ({
    pattern,
    block_bytes,
    sweeps,
    settings,
  }));
  return { format: "aggsched-sim", version: 1, simulated: true, machine, method, cells: results };
}
