import { Heap } from "../../../model/heap.js";
import { NO_MM, Queue, runsBefore, type QueuedThread } from "../../../model/queue.js";

/** The queue of the released policies, which keep woken threads in order of vruntime. */
export class RunQueue extends Queue {
  readonly #woken = new Heap(runsBefore);
  readonly #wokenKernel = new Heap(runsBefore);

  get firstWoken(): QueuedThread | undefined {
    return this.#woken.first;
  }

  /** The first woken thread without an mm. */
  get firstWokenKernel(): QueuedThread | undefined {
    return this.#wokenKernel.first;
  }

  protected override indexesOf({ woken, mm }: QueuedThread): Heap<QueuedThread>[] {
    if (!woken) return [];
    return mm === NO_MM ? [this.#woken, this.#wokenKernel] : [this.#woken];
  }
}
