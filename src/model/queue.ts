import { Heap, type HeapNode } from "./heap.js";
import { lead } from "./u64.js";

/** The mm of a thread without siblings, and the `global_mm` of a leader that has published none. */
export const NO_MM = 0;

export interface Thread {
  readonly id: number;
  /** Threads with the same mm, other than `NO_MM`, are siblings. */
  readonly mm: number;
  readonly vruntime: bigint;
  /** How long it tends to run before it sleeps, in vruntime. */
  readonly request?: number | undefined;
  /** It is SCHED_IDLE, or in an idle cgroup. */
  readonly idleClass?: boolean | undefined;
}

export interface QueuedThread extends Thread {
  /** Its place in the order of arrival. Only its low 32 bits count, and they may wrap. */
  readonly arrival: number;
  /** When its wait began. */
  readonly sinceNs: bigint;
  /** On the queue's clock. Only a thread that has one can be urgent. */
  readonly deadline?: bigint | undefined;
  /** The running thread has just woken it, and both tend to run briefly. */
  readonly respondent?: boolean;
  /** For the released policies: it has just woken, and may run ahead of the rule's choice. */
  readonly woken?: boolean;
  /** An idle CPU took it from another queue. */
  readonly stolen?: boolean;
  /** It came to this queue by yielding the CPU. */
  readonly yielded?: boolean;
}

export function arrivedBefore(a: QueuedThread, b: QueuedThread): boolean {
  return ((a.arrival - b.arrival) | 0) < 0;
}

export function runsBefore(a: QueuedThread, b: QueuedThread): boolean {
  return a.vruntime === b.vruntime ? arrivedBefore(a, b) : lead(a.vruntime, b.vruntime) < 0n;
}

interface Places {
  readonly all: HeapNode<QueuedThread>;
  readonly arrivals: HeapNode<QueuedThread>;
  readonly siblings: HeapNode<QueuedThread> | undefined;
  readonly indexed: readonly (readonly [Heap<QueuedThread>, HeapNode<QueuedThread>])[];
}

/** The threads that wait for one CPU, ordered by vruntime and then by arrival. */
export abstract class Queue {
  readonly #places = new Map<number, Places>();
  readonly #all = new Heap(runsBefore);
  readonly #arrivals = new Heap(arrivedBefore);
  readonly #siblings = new Map<number, Heap<QueuedThread>>();

  get size(): number {
    return this.#places.size;
  }

  get first(): QueuedThread | undefined {
    return this.#all.first;
  }

  get firstToArrive(): QueuedThread | undefined {
    return this.#arrivals.first;
  }

  firstOf(mm: number): QueuedThread | undefined {
    return this.#siblings.get(mm)?.first;
  }

  /** How many siblings of `mm` wait. */
  countOf(mm: number): number {
    return this.#siblings.get(mm)?.size ?? 0;
  }

  get(id: number): QueuedThread | undefined {
    return this.#places.get(id)?.all.item;
  }

  add(thread: QueuedThread): void {
    if (this.#places.has(thread.id)) throw new RangeError(`thread ${thread.id} is queued already`);
    this.#places.set(thread.id, {
      all: this.#all.add(thread),
      arrivals: this.#arrivals.add(thread),
      siblings: thread.mm === NO_MM ? undefined : this.#siblingsOf(thread.mm).add(thread),
      indexed: this.indexesOf(thread).map((heap) => [heap, heap.add(thread)]),
    });
  }

  /** Returns the thread, if it was queued. */
  remove(id: number): QueuedThread | undefined {
    const places = this.#places.get(id);
    if (!places) return undefined;
    const thread = places.all.item;
    this.#places.delete(id);
    this.#all.remove(places.all);
    this.#arrivals.remove(places.arrivals);
    for (const [heap, node] of places.indexed) heap.remove(node);
    if (places.siblings) {
      const siblings = this.#siblingsOf(thread.mm);
      siblings.remove(places.siblings);
      if (!siblings.first) this.#siblings.delete(thread.mm);
    }
    return thread;
  }

  /** Every thread, in order. Unlike the other operations, this is not O(log n). */
  toArray(): QueuedThread[] {
    const threads = Array.from(this.#places.values(), (places) => places.all.item);
    return threads.sort((a, b) => (runsBefore(a, b) ? -1 : 1));
  }

  /** The further orders that a policy keeps this thread in. */
  protected abstract indexesOf(thread: QueuedThread): Heap<QueuedThread>[];

  #siblingsOf(mm: number): Heap<QueuedThread> {
    let siblings = this.#siblings.get(mm);
    if (!siblings) this.#siblings.set(mm, (siblings = new Heap(runsBefore)));
    return siblings;
  }
}
