import { Heap } from "./heap.js";
import { arrivedBefore, Queue, type QueuedThread, type Thread } from "./queue.js";
import { lead } from "./u64.js";

/** The request of a thread that is not known to sleep: a whole turn at nice 0. */
const LONGEST_REQUEST = 80_000_000;

/** It has had no more than its share, and `other` would run past its deadline. */
export function isUrgent(thread: QueuedThread, other: Thread, clock: bigint): boolean {
  return (
    thread.deadline !== undefined &&
    lead(thread.vruntime, clock) <= 0n &&
    lead(thread.deadline, clock) <= (other.request ?? LONGEST_REQUEST)
  );
}

/** Whether a thread that has just woken may take the CPU from `running`. */
export function mayPreempt(thread: QueuedThread, running: Thread, clock: bigint): boolean {
  return (running.idleClass === true && !thread.idleClass) || isUrgent(thread, running, clock);
}

function isDueBefore(a: QueuedThread, b: QueuedThread): boolean {
  const ahead = lead(a.deadline ?? 0n, b.deadline ?? 0n);
  return ahead === 0n ? arrivedBefore(a, b) : ahead < 0n;
}

/** A queue that also keeps its threads with deadlines in order of those. */
export class DeadlineQueue extends Queue {
  readonly #byDeadline = new Heap(isDueBefore);

  /** The thread with the first deadline, if it is urgent beside `other`. */
  urgentBeside(other: Thread, clock: bigint): QueuedThread | undefined {
    const { first } = this.#byDeadline;
    return first && first.id !== other.id && isUrgent(first, other, clock) ? first : undefined;
  }

  protected override indexesOf({ deadline }: QueuedThread): Heap<QueuedThread>[] {
    return deadline === undefined ? [] : [this.#byDeadline];
  }
}
