import { mkdirSync, writeFileSync } from "node:fs";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import type { Execution } from "../../src/measure/machine.js";
import type { Ratio } from "../../src/measure/statistics.js";
import { formatTable } from "../../src/text/table.js";
import { refuse } from "./options.js";

export const RESULTS_FOLDER: string =
  process.env.RESULTS || fileURLToPath(new URL("../../build/bench", import.meta.url));

export interface Row {
  readonly measure: string;
  readonly value: number;
  /** At 95% confidence. */
  readonly interval?: Ratio["interval"];
  /** None for a ratio. */
  readonly unit?: string;
  /** The target, if it has one. */
  readonly atMost?: number;
  readonly atLeast?: number;
  /** Of the two quantities that a ratio compares. */
  readonly medians?: { readonly own: number; readonly baseline: number; readonly unit: string };
  /** `counted` is instructions, counted in an emulated guest. */
  readonly how: Execution | "counted" | "simulated";
}

function formatNumber(value: number): string {
  return value.toFixed(Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 3);
}

function verdictOf({ value, interval, atMost, atLeast }: Row): string {
  const target = atMost ?? atLeast;
  if (target === undefined) return "";
  const unclear = interval && interval[0] <= target && target < interval[1];
  return (
    ((atMost === undefined ? value >= target : value <= target) ? "met" : "MISSED") +
    (unclear ? ", within the noise" : "")
  );
}

function targetOf({ atMost, atLeast }: Row): string {
  if (atMost !== undefined) return `<= ${atMost}`;
  return atLeast === undefined ? "" : `>= ${atLeast}`;
}

function mediansOf({ medians }: Row): string {
  if (!medians) return "";
  return `${formatNumber(medians.own)} / ${formatNumber(medians.baseline)} ${medians.unit}`;
}

/** Prints the rows against their targets, and saves them with `details` as NAME.json. */
export function report(name: string, rows: readonly Row[], details: unknown = null): void {
  if (rows.length === 0) refuse(`CASES matches no case of ${name}.`);
  const titles = ["Measure", "Result", "95% interval", "Medians", "Target", "Verdict", "How"];
  const lines = rows.map((row) => [
    row.measure,
    `${formatNumber(row.value)} ${row.unit ?? ""}`,
    row.interval?.map(formatNumber).join("-") ?? "",
    mediansOf(row),
    targetOf(row),
    verdictOf(row),
    row.how,
  ]);
  const path = `${RESULTS_FOLDER}/${name}.json`;
  const result = { format: "aggsched-targets", version: 1, name, rows, details };
  mkdirSync(RESULTS_FOLDER, { recursive: true });
  writeFileSync(path, `${JSON.stringify(result, null, 2)}\n`);
  const columns = titles.map((title) => ({ title }));
  console.log(`${formatTable(columns, lines)}\nSaved ${relative(".", path)}\n`);
}
