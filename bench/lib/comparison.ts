/** From samples to the rows of a report. */
import { median, type Ratio, ratioOf } from "../../src/measure/statistics.js";
import { PEER } from "./peer.js";
import type { Row } from "./report.js";

export type Finding = Omit<Row, "how">;

export interface Series {
  readonly name: string;
  /** One per round. */
  readonly samples: readonly number[];
  readonly median: number;
  /** To the baseline. */
  readonly ratio: Ratio;
}

export interface Comparison {
  /** The baseline, which always runs under the stock scheduler. */
  readonly stock: Series;
  readonly settings: readonly Series[];
}

/** The baseline comes first. */
export function comparisonOf(taken: readonly Pick<Series, "name" | "samples">[]): Comparison {
  const [stock, ...settings] = taken.map(({ name, samples }) => ({
    name,
    samples,
    median: median(samples),
    ratio: ratioOf(samples, taken[0]?.samples ?? []),
  }));
  return { stock: stock as Series, settings };
}

/** A row for each setting: its ratio to the baseline. The target is aggsched's alone. */
export function ratioRows(measure: string, { settings }: Comparison, atMost?: number): Finding[] {
  return settings.map(({ name, ratio }) => ({
    measure: `${measure} at ${name}`,
    ...ratio,
    atMost: [PEER, "stock"].includes(name) ? undefined : atMost,
  }));
}

/** The same, with the two medians beside each ratio. */
export function detailedRows(
  measure: string,
  comparison: Comparison,
  unit: string,
  atMost?: number,
): Finding[] {
  const { stock, settings } = comparison;
  return ratioRows(measure, comparison, atMost).map((row, index) => ({
    ...row,
    medians: { own: settings[index]?.median ?? NaN, baseline: stock.median, unit },
  }));
}

/** For work that cannot gain, and switches often. */
const MOST_OVER_BAR = 1.05;

/** The bar is the stock scheduler, or the peer where that ran and was slower: its cost is sched_ext's. */
export function barRows(measure: string, { stock, settings }: Comparison): Finding[] {
  const bar = settings.find(({ name, ratio }) => name === PEER && ratio.value > 1) ?? stock;
  return settings
    .filter(({ name }) => name !== PEER)
    .map(({ name, samples }) => ({
      measure: `${measure} at ${name}, against the bar`,
      ...ratioOf(samples, bar.samples),
      atMost: MOST_OVER_BAR,
    }));
}

/** A row for each scheduler: the quantity itself. */
export function medianRows(
  measure: string,
  { stock, settings }: Comparison,
  unit: string,
): Finding[] {
  return [stock, ...settings].map(({ name, median }) => ({
    measure: `  ${measure}, ${name}`,
    value: median,
    unit,
  }));
}
