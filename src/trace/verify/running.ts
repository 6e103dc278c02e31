import { charge, giveWay, type Queue, type Thread, weightOfNice } from "../../model/index.js";
import { type ChargeEvent, isRequeue, type PickEvent, type QueueEvent } from "../events.js";
import { describeThread } from "./explain.js";
import type { Tally } from "./tally.js";

/** Follows the vruntimes of the threads that are on a CPU and not in its queue. */
export class RunningThreads {
  /** The thread last picked, and the one on its way out, which may be charged once more. */
  #current: Thread | undefined;
  #outgoing: Thread | undefined;
  #lastCharge: ChargeEvent | undefined;

  constructor(
    private readonly tally: Tally,
    private readonly formatVersion: number,
  ) {}

  get(id: number): Thread | undefined {
    if (this.#current?.id === id) return this.#current;
    return this.#outgoing?.id === id ? this.#outgoing : undefined;
  }

  forget(): void {
    this.#current = this.#outgoing = this.#lastCharge = undefined;
  }

  adopt(thread: Thread): void {
    if (this.#current === undefined || this.#current.id === thread.id) this.#current = thread;
    else this.#outgoing = thread;
  }

  picked({ thread, prev }: PickEvent): void {
    const outgoing = this.get(prev) ?? this.#current;
    this.#outgoing = outgoing?.id === thread.id ? undefined : outgoing;
    this.#current = thread;
  }

  charged(event: ChargeEvent): void {
    const { head, thread, ranNs, weight, nice } = event;
    this.#lastCharge = event;
    const before = this.get(thread.id);
    this.adopt(thread);
    if (nice !== undefined && weight !== weightOfNice(nice)) {
      this.tally.disagree(head, () => ({
        subject: "charge",
        kernel: `tid ${head.tid} at nice ${nice} has weight ${weight}`,
        model: `nice ${nice} has weight ${weightOfNice(nice)}`,
      }));
    }
    if (!before) return;
    this.tally.charges++;
    const vruntime = charge(before.vruntime, ranNs, weight);
    if (vruntime === thread.vruntime && before.mm === thread.mm) return;
    this.tally.disagree(head, () => ({
      subject: "charge",
      kernel: describeThread(thread),
      model: describeThread({ ...before, vruntime }),
      evidence: [`it ran for ${ranNs} ns at weight ${weight}, from vruntime ${before.vruntime}`],
    }));
  }

  /** `queue` is the one that the thread joins. It and the slice are undefined while unknown. */
  enqueued(event: QueueEvent, queue: Queue | undefined, sliceNs: bigint | undefined): void {
    const { head, thread, givesWay } = event;
    const before = this.get(thread.id);
    if (!before) return;
    if (before === this.#current) this.#current = undefined;
    else this.#outgoing = undefined;
    if (!isRequeue(event)) return;

    let { vruntime } = before;
    if (givesWay) {
      const charged = this.#lastCharge;
      if (!queue || sliceNs === undefined || charged?.thread.id !== thread.id) return;
      // Up to version 3, no thread stepped back for one that had yielded too.
      const stays = this.formatVersion <= 3 && queue.firstToArrive?.yielded;
      if (!stays) vruntime = giveWay(vruntime, queue, sliceNs, charged.weight);
    }
    if (vruntime === thread.vruntime && before.mm === thread.mm) return;
    const leftBy = givesWay ? "its yield" : "its last charge";
    this.tally.disagree(head, () => ({
      subject: "charge",
      kernel: `requeued ${describeThread(thread)}`,
      model: `${leftBy} left ${describeThread({ ...before, vruntime })}`,
    }));
  }
}
