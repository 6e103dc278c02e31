import { mayPark, type QueuedThread, type Queue } from "../../model/index.js";
import { type CpuEvent, type EventHead, isRequeue, type QueueEvent } from "../events.js";
import type { Tally } from "./tally.js";

/** An event is stamped some time after the decision that it records, and by another clock. */
const STAMP_SLACK_NS = 1_000_000_000n;

/** Follows the threads that a quota has taken out of one CPU's queue. */
export class ParkedThreads {
  /** Null for one that has come back, and undefined for one whose wait is not known. */
  readonly #threads = new Map<number, QueuedThread | undefined | null>();

  constructor(
    private readonly queue: Queue,
    private readonly tally: Tally,
  ) {}

  forget(): void {
    this.#threads.clear();
  }

  /** Call it before the event changes the queue. */
  apply(event: CpuEvent): void {
    if (event.kind === "remove" && event.throttled) return this.#park(event.head, event.thread.id);
    if (!("thread" in event) || !this.#threads.has(event.thread.id)) return;
    const { id } = event.thread;
    const parked = this.#threads.get(id);
    this.#threads.set(id, null);
    if (event.kind === "enqueue") this.#checkReturn(event, parked);
    if (event.kind === "pick" && parked !== null) {
      this.#disagree(event.head, `picked thread ${id}`, "it is parked");
    }
  }

  #park(head: EventHead, id: number): void {
    const thread = this.queue.get(id);
    this.#threads.set(id, thread);
    if (thread && !mayPark(thread, head.timeNs - STAMP_SLACK_NS)) {
      this.#disagree(head, `parked thread ${id}`, "it has waited too long for that");
    }
  }

  /** The kernel may take a parked thread back, which no event tells, so any other cause is fair. */
  #checkReturn(event: QueueEvent, parked: QueuedThread | undefined | null): void {
    const { head, thread, cause } = event;
    if (isRequeue(event) && parked !== null) {
      this.#disagree(head, `ran thread ${thread.id}`, "it is parked");
    } else if (cause === "release" && parked === null) {
      this.#disagree(head, `released thread ${thread.id}`, "it is not parked");
    } else if (cause === "release" && parked && parked.sinceNs !== thread.sinceNs) {
      const kernel = `released thread ${thread.id}, waiting since ${thread.sinceNs}`;
      this.#disagree(head, kernel, `it has waited since ${parked.sinceNs}`);
    }
  }

  #disagree(head: EventHead, kernel: string, model: string): void {
    this.tally.disagree(head, () => ({ subject: "quota", kernel, model }));
  }
}
