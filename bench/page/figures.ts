/** Saved results, as the text of a table's cells. */
import type { Machine } from "../../src/measure/machine.js";
import { formatRatio } from "../../src/measure/statistics.js";
import { countOf } from "../../src/text/figures.js";
import type { Row } from "../lib/report.js";
import type { RunName } from "./runs.js";

export interface Saved {
  readonly rows: readonly Row[];
  readonly details: {
    readonly rounds?: number;
    readonly machine?: Machine;
    readonly runs?: readonly { readonly machine: Machine }[];
  } | null;
}

function formatAmount(value: number): string {
  return value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });
}

export class Figures {
  constructor(
    private readonly run: RunName,
    private readonly saved: Saved,
  ) {}

  /** With its interval. */
  ratio(measure: string): string {
    const { value, interval = null } = this.#row(measure);
    return formatRatio({ value, interval });
  }

  /** Of a run that may have been cut short. */
  ratioOrMore(measure: string): string {
    const cut = this.saved.rows.find((row) => row.measure === `${measure}, AT LEAST`);
    return cut ? `over ${Math.floor(cut.value)}` : this.ratio(measure);
  }

  /** From the least to the greatest. */
  range(measures: RegExp): string {
    const rows = this.#rows(String(measures), (measure) => measures.test(measure));
    const values = rows.map(({ value }) => value);
    return `${Math.min(...values).toFixed(2)} to ${Math.max(...values).toFixed(2)}`;
  }

  amount(measure: string): string {
    const { value, unit = "" } = this.#row(measure);
    return `${formatAmount(value)} ${unit}`.trim();
  }

  /** With the stock scheduler's in brackets. */
  beside(measure: string): string {
    const { medians } = this.#row(measure);
    if (!medians) throw new Error(`"${measure}" of the run ${this.run} has no baseline.`);
    return `${formatAmount(medians.own)} (${formatAmount(medians.baseline)})`;
  }

  /** How it was measured, in the result's own words. */
  get method(): string {
    const { rows, details } = this.saved;
    const machine = details?.machine ?? details?.runs?.[0]?.machine;
    const parts = [
      ...new Set(rows.map(({ how }) => how)),
      machine && `Linux ${/^\d+\.\d+/.exec(machine.kernel)?.[0]}`,
      machine && countOf(machine.cpus, "vCPU"),
      details?.rounds && countOf(details.rounds, "round"),
    ];
    return `\`${this.run}\`: ${parts.filter(Boolean).join(", ")}.`;
  }

  #row(wanted: string): Row {
    return this.#rows(`"${wanted}"`, (measure) => measure === wanted)[0] as Row;
  }

  #rows(label: string, matches: (measure: string) => boolean): Row[] {
    const rows = this.saved.rows.filter(({ measure }) => matches(measure));
    // JSON has null for what was not a number.
    if (rows.length > 0 && rows.every(({ value }) => Number.isFinite(value))) return rows;
    throw new Error(
      `The run ${this.run} has no figure for ${label}. Delete it, and measure again.`,
    );
  }
}
