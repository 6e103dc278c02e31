import { NO_MM, NO_STREAK, STREAK_LIMIT_NS } from "../../model/index.js";
import type { Choice, Pick, Queue, Situation, Streak } from "../../model/index.js";
import type { CpuEvent, PickEvent } from "../events.js";

export function agrees(decision: Choice | undefined, { thread, reason }: PickEvent): boolean {
  return (
    decision?.reason === reason &&
    decision.thread.id === thread.id &&
    decision.thread.mm === thread.mm &&
    decision.thread.vruntime === thread.vruntime
  );
}

/** What today's policy and the released ones have in common. */
export interface ModelCpu {
  readonly queue: Queue;
  readonly isLeader: boolean;
  streak: Streak;
  remove(id: number): unknown;
  stop(): void;
}

/**
 * Keeps a CPU of the model in step with its events. A pick that could not be replayed may have
 * changed what the CPU remembers, and its event does not say how. This keeps what is in doubt
 * until later picks settle it.
 */
export abstract class History<Decision extends Pick = Pick> {
  abstract readonly cpu: ModelCpu;
  /** A thread that has waited elsewhere may be numbered as the first to arrive. */
  abstract readonly ranksArrivals: boolean;
  /** An unchecked pick of a woken thread hides what it interrupted. */
  protected afterUncheckedWakeup: boolean = false;
  /** While set, the CPU's streak may have begun as early as this, and no later than the model's. */
  #earliestStreakNs: bigint | undefined;

  /** What the CPU remembers, in words. */
  abstract describe(): string[];
  abstract decide(situation: Situation): Decision | undefined;
  protected abstract remember(event: CpuEvent): void;
  /** Takes a whole decision, or only what an event tells of one. */
  protected abstract carryOut(choice: Choice): void;
  protected abstract turnsOnInterruption(pick: PickEvent, decision: Decision | undefined): boolean;
  /** Whether two decisions for the same pick leave the CPU in different states. */
  protected abstract differ(a: Decision, b: Decision): boolean;

  apply(event: CpuEvent): void {
    if (event.kind === "state") {
      this.cpu.streak = event.streak;
      this.afterUncheckedWakeup = false;
      this.#earliestStreakNs = undefined;
    }
    this.remember(event);
  }

  /** Carries out a pick that the model made too. */
  commit(decision: Decision): void {
    const { streak } = this.cpu;
    if (streak.mm !== NO_MM && decision.streak !== streak) this.#earliestStreakNs = undefined;
    this.afterUncheckedWakeup = false;
    this.carryOut(decision);
  }

  /** Carries out a pick on the kernel's word. */
  follow({ head, thread, reason }: PickEvent): void {
    let { streak } = this.cpu;
    if (this.mayStartStreak(reason)) {
      this.#earliestStreakNs ??= streak.mm === NO_MM ? head.timeNs : streak.sinceNs;
      streak = NO_STREAK;
    } else if (reason === "fair" && thread.mm === streak.mm) {
      streak = NO_STREAK;
    }
    this.afterUncheckedWakeup = reason === "wakeup";
    this.carryOut({ thread, reason, streak });
  }

  /** Whether the pick can be right for a cause that is in doubt, and so proves nothing. */
  excuses(pick: PickEvent, decision: Decision | undefined, situation: Situation): boolean {
    if (this.afterUncheckedWakeup && this.turnsOnInterruption(pick, decision)) return true;
    if (this.#earliestStreakNs === undefined || !decision) return false;
    // A wakeup hides whether the guard came first.
    if (agrees(decision, pick) && pick.reason !== "wakeup") return false;

    const { cpu } = this;
    const latest = cpu.streak;
    if (decision.streak.mm === NO_MM) return false;
    cpu.streak = { mm: decision.streak.mm, sinceNs: this.#earliestStreakNs };
    const guarded = this.decide(situation);
    cpu.streak = latest;
    if (!guarded || !agrees(guarded, pick)) return false;
    if (agrees(decision, pick)) return this.differ(guarded, decision);

    // The guard shows how old the streak is at least, so that its next picks can be checked.
    if (pick.reason === "guard" && (decision.reason === "time" || decision.reason === "global")) {
      const sinceNs = situation.nowNs - STREAK_LIMIT_NS[decision.reason];
      cpu.streak = { mm: decision.streak.mm, sinceNs };
    }
    return true;
  }

  protected mayStartStreak(reason: PickEvent["reason"]): boolean {
    return reason === "time" || reason === "global" || reason === "wakeup";
  }
}
