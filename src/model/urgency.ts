import { Heap } from "./heap.js";
import { arrivedBefore, NO_MM, Queue, type QueuedThread, type Thread } from "./queue.js";
import { lead } from "./u64.js";

/** The request of a thread that is not known to sleep: a whole turn at nice 0. */
const LONGEST_REQUEST = 80_000_000;

/** What urgency goes by, besides the two threads. */
export interface Moment {
  readonly clock: bigint;
  /** The process whose run of siblings is under way, and how long that has lasted. */
  readonly runMm: number;
  readonly runAgeNs: number;
}

export function isEligible(thread: Thread, clock: bigint): boolean {
  return lead(thread.vruntime, clock) <= 0n;
}

function inOrderOf(key: (thread: QueuedThread) => bigint): Heap<QueuedThread> {
  return new Heap((a, b) => {
    const ahead = lead(key(a), key(b));
    return ahead === 0n ? arrivedBefore(a, b) : ahead < 0n;
  });
}

/** A queue that also keeps its threads in order of their deadlines, and of their waits. */
export class DeadlineQueue extends Queue {
  readonly #byDeadline = inOrderOf(({ deadline }) => deadline ?? 0n);
  readonly #byWait = inOrderOf(({ sinceNs }) => sinceNs);

  get longestWaiter(): QueuedThread | undefined {
    return this.#byWait.first;
  }

  /** It has had no more than its share, and `other`, or its run, would last past its deadline. */
  isUrgent(thread: QueuedThread, other: Thread, { clock, runMm, runAgeNs }: Moment): boolean {
    if (thread.deadline === undefined || thread.id === other.id || !isEligible(thread, clock))
      return false;
    const patience = lead(thread.deadline, clock);
    if (patience <= (other.request ?? LONGEST_REQUEST)) return true;
    const isOthersRun = other.mm !== NO_MM && other.mm === runMm && other.mm !== thread.mm;
    return isOthersRun && patience * BigInt(this.countOf(thread.mm) || 1) <= runAgeNs;
  }

  /** The thread with the first deadline, or else F, if it is urgent beside `other`. */
  urgentBeside(other: Thread, moment: Moment): QueuedThread | undefined {
    const first = this.#byDeadline.first;
    if (!first || this.isUrgent(first, other, moment)) return first;
    return this.first && this.isUrgent(this.first, other, moment) ? this.first : undefined;
  }

  protected override indexesOf({ deadline }: QueuedThread): Heap<QueuedThread>[] {
    return deadline === undefined ? [this.#byWait] : [this.#byWait, this.#byDeadline];
  }
}
