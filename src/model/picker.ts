import type { Bonus } from "../settings/types.js";
import type { Reason } from "../snapshot/counters.js";
import type { Domain } from "./domain.js";
import { NO_MM, type QueuedThread, type Thread } from "./queue.js";
import { applyRule } from "./rule.js";
import { guard, NO_STREAK, OVERDUE_NS, type Streak } from "./streak.js";
import { lead } from "./u64.js";
import { DeadlineQueue, isEligible, type Moment } from "./urgency.js";

export interface Situation {
  readonly nowNs: bigint;
  /** The queue's virtual clock. It matters only to threads with deadlines. */
  readonly clock: bigint;
  /** How long the run of siblings has lasted, up to 80 ms. The same holds for it. */
  readonly runAgeNs?: number;
  /** See `combineBonuses` where processes have their own. */
  readonly bonus: Bonus;
  /** The thread that just ran, if it is still runnable: charged already, and not in the queue. */
  readonly prev?: Thread | undefined;
  readonly yielded?: boolean;
  /** What a follower read from `global_mm`, if not the domain's present value. */
  readonly globalMm?: number;
  /** The id of a thread that has just woken, and asks to run without waiting for a pick. */
  readonly waking?: number | undefined;
}

export interface Choice {
  readonly thread: Thread;
  readonly reason: Reason;
  /** The CPU's streak once this pick is made. */
  readonly streak: Streak;
}

export interface Pick extends Choice {
  readonly candidates: {
    readonly fair: Thread;
    readonly time: Thread | undefined;
    readonly global: Thread | undefined;
  };
}

/** One CPU under today's policy: its queue, and all that it remembers between picks. */
export class Picker {
  readonly queue: DeadlineQueue = new DeadlineQueue();
  /** The process whose siblings are T. An urgent thread does not end its run. */
  runMm: number = NO_MM;
  /** The mm of the last pick, if that was of an urgent thread. */
  interruptedBy: number | undefined = undefined;
  /** The gang whose turn this CPU is called to. */
  calledMm: number = NO_MM;
  streak: Streak = NO_STREAK;

  constructor(
    readonly id: number,
    readonly domain: Domain,
  ) {}

  get isLeader(): boolean {
    return this.id === this.domain.leader;
  }

  /** Takes out a thread that was not picked, as when it migrates. */
  remove(id: number): QueuedThread | undefined {
    return this.queue.remove(id);
  }

  /** The CPU no longer runs a thread that it picked. */
  stop(): void {
    this.domain.publish(this.id, NO_MM);
  }

  /**
   * Picks a thread and takes it out of the queue; undefined if there is none, or if `waking` must
   * wait. If it is not `prev`, the caller then queues `prev`.
   */
  pick(situation: Situation): Pick | undefined {
    const pick = this.decide(situation);
    if (pick) this.commit(pick);
    return pick;
  }

  /** What `pick` would do. Changes nothing. */
  decide(situation: Situation): Pick | undefined {
    const { prev, nowNs, waking } = situation;
    if (waking !== undefined) return this.#startAtOnce(waking, situation);
    const candidates = this.#candidates(situation);
    if (!candidates) return undefined;

    const { queue, streak } = this;
    const oldest = queue.longestWaiter;
    if (oldest?.stolen && !prev && queue.size === 1) {
      return { thread: oldest, reason: "steal", streak, candidates };
    }
    const overdue = oldest && lead(nowNs, oldest.sinceNs) >= OVERDUE_NS;
    const choice: Choice = overdue
      ? { thread: oldest, reason: "overdue", streak }
      : this.#byRule(candidates, situation);
    // Urgent threads get every other turn among overdue ones.
    const mayPass = !overdue || this.interruptedBy === undefined;
    const urgent = mayPass && queue.urgentBeside(choice.thread, this.#momentOf(situation));
    return urgent
      ? { thread: urgent, reason: "wakeup", streak: choice.streak, candidates }
      : { thread: choice.thread, reason: choice.reason, streak: choice.streak, candidates };
  }

  /** Carries out what `decide` returned. */
  commit({ thread, reason, streak }: Choice): void {
    this.queue.remove(thread.id);
    this.streak = streak;
    this.interruptedBy = reason === "wakeup" ? thread.mm : undefined;
    if (reason !== "wakeup" || this.queue.firstOf(thread.mm)) this.runMm = thread.mm;
    this.domain.publish(this.id, reason === "time" ? thread.mm : NO_MM);
  }

  #momentOf({ clock, runAgeNs = 0 }: Situation): Moment {
    return { clock, runMm: this.runMm, runAgeNs };
  }

  /** Whether a thread that has just woken may take the CPU from `running`. */
  #mayPreempt(thread: QueuedThread, running: Thread, moment: Moment): boolean {
    const inheritsUrgency = this.interruptedBy !== undefined && isEligible(thread, moment.clock);
    return (
      (thread.respondent === true && (this.queue.size === 1 || inheritsUrgency)) ||
      (running.idleClass === true && !thread.idleClass) ||
      this.queue.isUrgent(thread, running, moment)
    );
  }

  #startAtOnce(id: number, situation: Situation): Pick | undefined {
    const { prev } = situation;
    const thread = this.queue.get(id);
    if (!thread) return undefined;
    if (prev ? !this.#mayPreempt(thread, prev, this.#momentOf(situation)) : this.queue.size > 1)
      return undefined;
    const candidates = { fair: thread, time: undefined, global: undefined };
    return { thread, reason: prev ? "wakeup" : "fair", streak: this.streak, candidates };
  }

  #candidates({ prev, yielded, globalMm }: Situation): Pick["candidates"] | undefined {
    const { queue, calledMm } = this;
    const orPrev = (first: Thread | undefined): Thread | undefined =>
      prev && (!first || (!yielded && lead(prev.vruntime, first.vruntime) < 0n)) ? prev : first;
    const fair = orPrev(queue.first);
    if (!fair) return undefined;
    const time = queue.firstOf(this.runMm);
    if (calledMm !== NO_MM) {
      const member = queue.firstOf(calledMm);
      return { fair, time, global: prev?.mm === calledMm && !yielded ? orPrev(member) : member };
    }
    const global = this.isLeader ? undefined : queue.firstOf(globalMm ?? this.domain.globalMm);
    return { fair, time, global };
  }

  #byRule(candidates: Pick["candidates"], { bonus, nowNs }: Situation): Choice {
    const { fair, time, global } = candidates;
    const { streak, interruptedBy } = this;
    const reason = applyRule(
      { fair: fair.vruntime, time: time?.vruntime, global: global?.vruntime },
      bonus,
    );
    const thread = candidates[reason] ?? fair;
    if (reason === "global" && this.calledMm !== NO_MM) return { thread, reason: "gang", streak };
    const choice = guard({ thread, reason, streak }, fair, nowNs);
    const resumes = interruptedBy !== undefined && interruptedBy !== this.runMm;
    return resumes && choice.reason === "time" ? { ...choice, reason: "resume" } : choice;
  }
}
