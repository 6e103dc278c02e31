import { NO_MM, type Thread } from "./queue.js";
import type { RuleReason } from "./rule.js";
import { lead } from "./u64.js";

/** How long one process may keep passing the fair candidate, by the reason that it passes for. */
export const STREAK_LIMIT_NS = { time: 80_000_000n, global: 120_000_000n } as const;

/** A thread that has waited this long has its turn, whatever its vruntime. */
export const OVERDUE_NS = 5_000_000_000n;

/** The process that has been passing the fair candidate, and since when. */
export interface Streak {
  readonly mm: number;
  readonly sinceNs: bigint;
}

export const NO_STREAK: Streak = { mm: NO_MM, sinceNs: 0n };

export interface Guarded {
  readonly thread: Thread;
  readonly reason: RuleReason | "guard";
  readonly streak: Streak;
}

/** Gives F the pick once the process that the rule chose has had its turn. */
export function guard(
  { thread, reason, streak: before }: Guarded & { readonly reason: RuleReason },
  fair: Thread,
  nowNs: bigint,
): Guarded {
  const streak = fair.mm === before.mm ? NO_STREAK : before;
  if (reason === "fair" || thread === fair) return { thread, reason, streak };
  if (thread.mm !== streak.mm) return { thread, reason, streak: { mm: thread.mm, sinceNs: nowNs } };
  const isOver = lead(nowNs, streak.sinceNs) >= STREAK_LIMIT_NS[reason];
  return isOver ? { thread: fair, reason: "guard", streak } : { thread, reason, streak };
}
