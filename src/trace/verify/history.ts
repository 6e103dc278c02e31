import { NO_MM, NO_STREAK, STREAK_LIMIT_NS } from "../../model/index.js";
import type { Cpu, Decision, PickInput } from "../../model/index.js";
import type { PickEvent, StateEvent } from "../events.js";

export function agrees(decision: Decision | undefined, { thread, reason }: PickEvent): boolean {
  return (
    decision?.reason === reason &&
    decision.thread.id === thread.id &&
    decision.thread.mm === thread.mm &&
    decision.thread.vruntime === thread.vruntime
  );
}

/**
 * A pick that could not be replayed may have started a streak or left a resume, and its event does
 * not say. This keeps what is in doubt until later picks settle it.
 */
export class History {
  #resumeInDoubt = false;
  /** While set, the CPU's streak may have begun as early as this, and no later than the model's. */
  #earliestStreakNs: bigint | undefined;

  constructor(private readonly cpu: Cpu) {}

  restore({ lastMm, streak, resume }: StateEvent): void {
    this.cpu.lastMm = lastMm;
    this.cpu.streak = streak;
    this.cpu.resume = resume;
    this.#resumeInDoubt = false;
    this.#earliestStreakNs = undefined;
  }

  /** Carries out a pick that the model made too. */
  commit(decision: Decision): void {
    const { streak } = this.cpu;
    if (streak.mm !== NO_MM && decision.streak !== streak) this.#earliestStreakNs = undefined;
    this.#resumeInDoubt = false;
    this.cpu.commit(decision);
  }

  /** Carries out a pick on the kernel's word. */
  follow({ head, thread, reason }: PickEvent): void {
    let { streak } = this.cpu;
    if (reason === "time" || reason === "global" || reason === "wakeup") {
      this.#earliestStreakNs ??= streak.mm === NO_MM ? head.timeNs : streak.sinceNs;
      streak = NO_STREAK;
    } else if (reason === "fair" && thread.mm === streak.mm) {
      streak = NO_STREAK;
    }
    this.#resumeInDoubt = reason === "wakeup";
    this.cpu.commit({ thread, reason, streak, resume: undefined });
  }

  /** Whether the pick can be right for a cause that is in doubt, and so proves nothing. */
  excuses(pick: PickEvent, decision: Decision | undefined, input: PickInput): boolean {
    if (this.#resumeInDoubt && (pick.reason === "resume" || pick.reason === "wakeup")) return true;
    if (this.#resumeInDoubt && pick.reason === "overdue" && decision?.resume === pick.thread.id)
      return true;
    if (this.#earliestStreakNs === undefined || !decision) return false;
    // A wakeup hides whether the guard came first, which decides who resumes.
    if (agrees(decision, pick) && pick.reason !== "wakeup") return false;

    const { cpu } = this;
    const latest = cpu.streak;
    if (decision.streak.mm === NO_MM) return false;
    cpu.streak = { mm: decision.streak.mm, sinceNs: this.#earliestStreakNs };
    const guarded = cpu.decide(input);
    cpu.streak = latest;
    if (!agrees(guarded, pick)) return false;
    if (agrees(decision, pick)) return guarded?.resume !== decision.resume;

    // The guard shows how old the streak is at least, so that its next picks can be checked.
    if (pick.reason === "guard" && (decision.reason === "time" || decision.reason === "global")) {
      const sinceNs = input.nowNs - STREAK_LIMIT_NS[decision.reason];
      cpu.streak = { mm: decision.streak.mm, sinceNs };
    }
    return true;
  }
}
