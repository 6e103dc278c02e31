/** The policies of trace formats 1 and 2. Stored traces are judged by them, so they must not change. */
import type { Domain } from "../../../model/domain.js";
import { NO_MM, type QueuedThread, type Thread } from "../../../model/queue.js";
import { applyRule } from "../../../model/rule.js";
import { guard, NO_STREAK, OVERDUE_NS, type Streak } from "../../../model/streak.js";
import { lead } from "../../../model/u64.js";
import type { Bonus } from "../../../settings/types.js";
import type { Reason } from "../../../snapshot/counters.js";
import { RunQueue } from "./queue.js";

interface PickInput {
  readonly nowNs: bigint;
  /** The queue's virtual clock. It matters only to woken threads, which it must have reached. */
  readonly clock: bigint;
  /** See `combineBonuses` where processes have their own. */
  readonly bonus: Bonus;
  /** The thread that just ran, if it is still runnable: charged already, and not in the queue. */
  readonly prev?: Thread | undefined;
  readonly yielded?: boolean;
  /** What a follower read from `global_mm`, if not the domain's present value. */
  readonly globalMm?: number;
  /** As in traces of version 1: no sleeper passes an overdue thread or another sleeper. */
  readonly version1?: boolean;
}

interface Candidates {
  readonly fair: Thread;
  readonly time: QueuedThread | undefined;
  readonly global: QueuedThread | undefined;
}

interface Outcome {
  readonly thread: Thread;
  readonly reason: Reason;
  /** The CPU's streak and pending resume once this pick is made. */
  readonly streak: Streak;
  readonly resume: number | undefined;
}

export interface Decision extends Outcome {
  readonly reason: Exclude<Reason, "overflow" | "gang">;
  readonly candidates: Candidates;
}

function passedBy(sleeper: Thread, choice: Decision): Decision {
  return { ...choice, thread: sleeper, reason: "wakeup", resume: choice.thread.id };
}

/** One CPU's queue, and all that it remembers from one pick to the next. */
export class Cpu {
  readonly queue: RunQueue = new RunQueue();
  /** The mm of the thread that was last picked or charged here. It survives idling. */
  lastMm: number = NO_MM;
  streak: Streak = NO_STREAK;
  /** The id of the thread whose turn a woken thread took. */
  resume: number | undefined = undefined;

  constructor(
    readonly id: number,
    readonly domain: Domain,
  ) {}

  get isLeader(): boolean {
    return this.id === this.domain.leader;
  }

  /** Takes out a thread that was not picked, as when it migrates. */
  remove(id: number): QueuedThread | undefined {
    if (this.resume === id) this.resume = undefined;
    return this.queue.remove(id);
  }

  /** The CPU no longer runs a thread that it picked. */
  stop(): void {
    this.domain.publish(this.id, NO_MM);
  }

  /** The next pick, or undefined if there is no thread. Changes nothing. */
  decide(input: PickInput): Decision | undefined {
    const candidates = this.#candidates(input);
    if (!candidates) return undefined;

    const oldest = this.queue.firstToArrive;
    if (oldest?.stolen && !input.prev && this.queue.size === 1) {
      return this.#override(oldest, "steal", candidates);
    }
    const sleeper = this.#dueSleeper(input);
    if (oldest && lead(input.nowNs, oldest.sinceNs) >= OVERDUE_NS) {
      const overdue = this.#override(oldest, "overdue", candidates);
      const mayPass = this.resume === undefined && !input.version1;
      return sleeper && sleeper !== oldest && mayPass ? passedBy(sleeper, overdue) : overdue;
    }

    const resumed = this.resume === undefined ? undefined : this.queue.get(this.resume);
    const choice = resumed
      ? this.#override(resumed, "resume", candidates)
      : this.#guardedRule(candidates, input);
    if (!sleeper) return choice;
    // Of two woken threads, only the kernel's passes the other.
    const outranks = sleeper.mm === NO_MM && choice.thread.mm !== NO_MM && !input.version1;
    const mayPass = outranks || !this.queue.get(choice.thread.id)?.woken;
    return mayPass ? passedBy(sleeper, choice) : choice;
  }

  /** Carries out what `decide` returned. */
  commit({ thread, reason, streak, resume }: Outcome): void {
    this.queue.remove(thread.id);
    this.lastMm = thread.mm;
    this.streak = streak;
    this.resume = resume;
    this.domain.publish(this.id, reason === "time" ? thread.mm : NO_MM);
  }

  #candidates({ prev, yielded, globalMm }: PickInput): Candidates | undefined {
    const first = this.queue.first;
    const prevLeads = prev && first && !yielded && lead(prev.vruntime, first.vruntime) < 0n;
    const fair = prevLeads ? prev : (first ?? prev);
    if (!fair) return undefined;
    return {
      fair,
      time: this.queue.firstOf(this.lastMm),
      global: this.isLeader ? undefined : this.queue.firstOf(globalMm ?? this.domain.globalMm),
    };
  }

  /** A woken thread that has had no more than its share. The kernel's own come first. */
  #dueSleeper({ clock, version1 }: PickInput): QueuedThread | undefined {
    const { firstWoken, firstWokenKernel } = this.queue;
    if (!firstWoken || lead(firstWoken.vruntime, clock) > 0n) return undefined;
    const kernelIsDue = firstWokenKernel && lead(firstWokenKernel.vruntime, clock) <= 0n;
    return kernelIsDue && !version1 ? firstWokenKernel : firstWoken;
  }

  #override(thread: Thread, reason: Decision["reason"], candidates: Candidates): Decision {
    return { thread, reason, candidates, streak: this.streak, resume: undefined };
  }

  #guardedRule(candidates: Candidates, { bonus, nowNs }: PickInput): Decision {
    const { fair, time, global } = candidates;
    const reason = applyRule(
      { fair: fair.vruntime, time: time?.vruntime, global: global?.vruntime },
      bonus,
    );
    const thread = candidates[reason] ?? fair;
    const choice = guard({ thread, reason, streak: this.streak }, fair, nowNs);
    return { ...choice, candidates, resume: undefined };
  }
}
