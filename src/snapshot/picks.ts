import { sumOf } from "../base/sum.js";

/** The views name four reasons and add up the others, whichever the scheduler has. */
export type PickSummary = Record<"fair" | "time" | "global" | "gang" | "other" | "all", number>;

export function summarisePicks(picks: Readonly<Record<string, number>>): PickSummary {
  const { fair = 0, time = 0, global = 0, gang = 0 } = picks;
  const all = sumOf(Object.values(picks), Number);
  return { fair, time, global, gang, other: all - fair - time - global - gang, all };
}
