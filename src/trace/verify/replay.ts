import { combineBonuses, OVERDUE_NS, type Bonus, type Situation } from "../../model/index.js";
import type { CpuEvent, EventHead, PickEvent, Published, QueueEvent } from "../events.js";
import { describeThread, explainPick } from "./explain.js";
import { agrees, type History, type ModelCpu } from "./history.js";
import { ParkedThreads } from "./parked.js";
import { historyFor } from "./policies.js";
import type { Processes } from "./processes.js";
import type { Publications } from "./publications.js";
import { RunningThreads } from "./running.js";
import type { Tally, UncheckedCause } from "./tally.js";

/** Rebuilds one CPU's queue from its events, and has the model make each pick again. */
export class CpuReplay {
  readonly #cpu: ModelCpu;
  readonly #history: History;
  readonly #running: RunningThreads;
  readonly #parked: ParkedThreads;
  #bonus: Bonus | undefined;
  #sliceNs: bigint | undefined;
  #hasState = false;
  /** Whether the model's queue holds all of the kernel's threads, and not only some. */
  #queueKnown = false;
  #unknownSince: UncheckedCause = "start";
  #nextSeq: number | undefined;
  #lastArrival: number | undefined;
  #latestNs = 0n;

  constructor(
    id: number,
    private readonly publications: Publications,
    private readonly processes: Processes,
    private readonly tally: Tally,
    formatVersion: number,
  ) {
    this.#history = historyFor(formatVersion, id, publications.domain);
    this.#cpu = this.#history.cpu;
    this.#running = new RunningThreads(tally, formatVersion);
    this.#parked = new ParkedThreads(this.#cpu.queue, tally);
  }

  /** Some of this CPU's events are missing, so nothing that was known can be trusted. */
  lose(): void {
    this.#forgetQueue("loss");
    this.#running.forget();
    this.#parked.forget();
    this.#bonus = this.#sliceNs = this.#nextSeq = this.#lastArrival = undefined;
    this.#hasState = false;
    if (this.#cpu.isLeader) this.publications.forget();
  }

  apply(event: CpuEvent): void {
    const { head } = event;
    if (this.#nextSeq !== undefined && head.seq !== this.#nextSeq) this.lose();
    this.#nextSeq = (head.seq + 1) >>> 0;
    if (head.timeNs > this.#latestNs) this.#latestNs = head.timeNs;
    this.#parked.apply(event);
    this.#history.apply(event);

    switch (event.kind) {
      case "enqueue":
        this.#enqueue(event);
        break;
      case "present":
        this.#present(event);
        break;
      case "remove":
        if (!this.#cpu.remove(event.thread.id) && this.#queueKnown) {
          this.#queueDiffers(head, `removed thread ${event.thread.id}`, "it is not queued");
        }
        break;
      case "charge":
        this.#running.charged(event);
        break;
      case "adopt":
        this.#running.adopt(event.thread);
        break;
      case "pick":
        this.#pick(event);
        this.#running.picked(event);
        this.#published(head, event.published);
        break;
      case "stop":
        this.#cpu.stop();
        this.#published(head, event.published);
        break;
      case "settings":
        this.#bonus = event.bonus;
        this.#sliceNs = BigInt(event.sliceNs);
        break;
      case "state":
        this.#hasState = true;
        this.#published(head, event.published);
        break;
    }
    this.#compareDepth(head);
  }

  #published(head: EventHead, published: Published): void {
    if (this.#cpu.isLeader) this.publications.leaderLeft(head, published);
  }

  #enqueue(event: QueueEvent): void {
    const { head, thread } = event;
    this.#running.enqueued(event, this.#queueKnown ? this.#cpu.queue : undefined, this.#sliceNs);
    if (this.#cpu.queue.get(thread.id)) {
      this.#queueDiffers(head, `queued ${describeThread(thread)}`, "it is queued already");
    } else if (!event.direct) {
      this.#checkArrival(event);
    }
    this.#cpu.queue.add(thread);
  }

  /** A thread arrives last. Some policies put one first that comes overdue, or with the longest wait. */
  #checkArrival({ head, thread, cause }: QueueEvent): void {
    const numbered = `numbered an arrival ${thread.arrival}`;
    const first = this.#cpu.queue.firstToArrive;
    if (this.#history.ranksArrivals && cause !== "requeue") {
      if (!this.#queueKnown) return;
      const isFirst = first && ((thread.arrival - first.arrival) | 0) < 0;
      // The kernel goes by the time of its last pick, so one that is only just overdue may be last.
      if (isFirst && this.#latestNs - thread.sinceNs >= OVERDUE_NS) return;
      if (first && thread.sinceNs < first.sinceNs) {
        if (isFirst) return;
        return this.#queueDiffers(head, numbered, `it comes before ${first.arrival}`);
      }
    }
    const last = this.#lastArrival;
    this.#lastArrival = thread.arrival;
    if (last !== undefined && ((thread.arrival - last) | 0) <= 0) {
      this.#queueDiffers(head, numbered, `it comes after ${last}`);
    }
  }

  #present({ head, thread }: QueueEvent): void {
    const known = this.#cpu.queue.get(thread.id);
    if (known?.vruntime === thread.vruntime && known.mm === thread.mm) return;
    if (known || this.#queueKnown) {
      const model = known ? `holds ${describeThread(known)}` : "it is not queued";
      this.#queueDiffers(head, `holds ${describeThread(thread)}`, model);
    }
    this.#cpu.queue.add(thread);
  }

  #compareDepth(head: EventHead): void {
    const { size } = this.#cpu.queue;
    if (size === head.depth) {
      this.#queueKnown = true;
    } else if (this.#queueKnown || size > head.depth) {
      this.#queueDiffers(head, `${head.depth} threads are queued`, `${size} threads are queued`);
    }
  }

  #queueDiffers(head: EventHead, kernel: string, model: string): void {
    this.tally.disagree(head, () => ({ subject: "queue", kernel, model }));
    this.#forgetQueue("disagreement");
  }

  #forgetQueue(cause: UncheckedCause): void {
    const { queue } = this.#cpu;
    while (queue.first) queue.remove(queue.first.id);
    this.#queueKnown = false;
    this.#unknownSince = cause;
  }

  #pick(pick: PickEvent): void {
    const { tally, processes } = this;
    const cpu = this.#cpu;
    tally.picks++;
    const input = this.#inputOf(pick);
    if (typeof input === "string") return this.#skip(pick, input);

    const decision = this.#history.decide(input);
    if (this.#history.excuses(pick, decision, input)) return this.#skip(pick, "history");
    if (!decision || !agrees(decision, pick)) {
      const nameOf = (mm: number): string | undefined => processes.nameOf(mm);
      tally.disagree(pick.head, () => explainPick(pick, decision, input, this.#history, nameOf));
      return this.#history.follow(pick);
    }

    this.#history.commit(decision);
    tally.checked[pick.reason]++;
    const { time, global } = decision.candidates;
    if (time) processes.pickRead(pick, time.mm, pick.lastProfile);
    if (global) processes.pickRead(pick, global.mm, pick.globalProfile);
    if (!cpu.isLeader && !pick.direct) this.publications.followerRead(pick);
  }

  #skip(pick: PickEvent, cause: UncheckedCause): void {
    this.tally.unchecked[cause]++;
    this.#history.follow(pick);
  }

  /** What the model needs in order to make the pick, or why that is not known. */
  #inputOf(pick: PickEvent): Situation | UncheckedCause {
    if (pick.reason === "overflow") return "overflow";
    if (!this.#queueKnown || !this.#hasState || !this.#bonus) return this.#unknownSince;
    const prev = pick.prev === 0 ? undefined : this.#running.get(pick.prev);
    if (pick.prev !== 0 && !prev) return "history";
    const { bonuses } = this.processes;
    const ofTime = pick.lastProfile === 0 ? this.#bonus : bonuses.get(pick.lastProfile);
    const ofGlobal = pick.globalProfile === 0 ? this.#bonus : bonuses.get(pick.globalProfile);
    if (!ofTime || !ofGlobal) return "profile";
    return {
      nowNs: pick.head.timeNs,
      clock: pick.clock,
      runAgeNs: pick.runAgeNs,
      bonus: combineBonuses(ofTime, ofGlobal),
      prev,
      yielded: pick.yielded,
      globalMm: pick.published.mm,
      waking: pick.direct ? pick.thread.id : undefined,
    };
  }
}
