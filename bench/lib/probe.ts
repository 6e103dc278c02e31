/** What the programs in bench/programs answer. */
import { type Comparison, detailedRows, type Finding } from "./comparison.js";
import type { Rig } from "./rig.js";

export interface Latencies {
  readonly count: number;
  readonly mean_ns: number;
  readonly p99_ns: number;
  readonly max_ns: number;
}

/** Of the whole machine, while `count` operations were done. */
export interface Counters {
  readonly count: number;
  readonly elapsed_ns: number;
  readonly idle_ns: number;
  readonly switches: number;
  readonly migrations: number;
  readonly interrupts: number;
}

const CAUSES = ["switches", "migrations", "interrupts"] as const;
type Cause = (typeof CAUSES)[number];

/** For each operation. They explain a difference in time. */
export function causesOf(counters: Counters): Record<Cause, number> {
  const { count, switches, migrations, interrupts } = counters;
  if (!(count > 0)) throw new Error("No operation was completed.");
  return {
    switches: switches / count,
    migrations: migrations / count,
    interrupts: interrupts / count,
  };
}

/** A count may be 0, so these rows give the count itself and no ratio. */
export function causeRows(found: Record<Cause, Comparison>): Finding[] {
  return CAUSES.flatMap((cause) =>
    detailedRows(`  ${cause}`, found[cause], "each").map(({ measure, medians }) => ({
      measure,
      value: medians?.own ?? NaN,
      unit: "each",
      medians,
    })),
  );
}

export function extract(output: string, pattern: RegExp): number {
  const figure = Number(pattern.exec(output)?.[1]);
  if (Number.isNaN(figure)) throw new Error(`No ${pattern} in:\n${output}`);
  return figure;
}

/** Runs another's benchmark, in whose output `count` finds the number of operations. */
export async function countDuring(
  rig: Rig,
  command: string,
  count: RegExp,
): Promise<{ output: string; counters: Counters }> {
  const output = await rig.output(`bench-count ${command} 2>&1`);
  const counters = JSON.parse(output.slice(output.lastIndexOf("\n"))) as Omit<Counters, "count">;
  return { output, counters: { ...counters, count: extract(output, count) } };
}
