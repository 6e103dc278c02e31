import type { Bonus } from "../settings/types.js";
import { lead } from "./u64.js";

export type RuleReason = "fair" | "time" | "global";

/** The vruntimes of the candidates F, T and G. */
export interface CandidateVruntimes {
  readonly fair: bigint;
  readonly time: bigint | undefined;
  readonly global: bigint | undefined;
}

/** The paper's rule: which candidate runs. */
export function applyRule({ fair, time, global }: CandidateVruntimes, bonus: Bonus): RuleReason {
  if (
    global !== undefined &&
    lead(global, fair) < bonus.global_ns &&
    (time === undefined || lead(global, time) <= bonus.global_time_ns)
  ) {
    return "global";
  }
  if (time !== undefined && lead(time, fair) <= bonus.time_ns) return "time";
  return "fair";
}

/** The bonus of one pick: T is judged by its own process's, and G by its own. */
export function combineBonuses(ofTime: Bonus, ofGlobal: Bonus): Bonus {
  if (ofTime === ofGlobal) return ofTime;
  return {
    time_ns: ofTime.time_ns,
    global_time_ns: ofGlobal.global_time_ns,
    global_ns: ofGlobal.global_ns,
  };
}
