/** Events from a machine that the model schedules. They test the verifier, never the scheduler. */
import { charge, Domain, Picker, weightOfNice } from "../../../src/model/index.js";
import type { QueuedThread, Thread } from "../../../src/model/index.js";
import { DEFAULT_SETTINGS } from "../../../src/settings/defaults.js";
import { FLAG } from "../../../src/trace/layout.js";
import { published, type RawEvent } from "./records.js";

const WEIGHT = weightOfNice(0);
const WAKEUP_EVERY = 23;
const KERNEL_THREAD_EVERY = 41;
const REQUEST = { busy: 80_000_000, sleeper: 50_000 };

interface Shape {
  readonly processes: number;
  readonly threads: number;
  readonly longestRunNs: number;
}

interface Core {
  readonly model: Picker;
  seq: number;
  prev?: Thread;
}

export class SyntheticMachine {
  #events: RawEvent[] = [];
  #domain = new Domain(0);
  #leader: Core = { model: new Picker(0, this.#domain), seq: 0 };
  #follower: Core = { model: new Picker(1, this.#domain), seq: 0 };
  #nowNs = 1_000_000_000n;
  #arrival = 0;
  #random = 1;

  constructor(private readonly shape: Shape) {
    const { processes, threads } = shape;
    for (let id = 1; id <= processes * threads; id++) {
      const mm = id % KERNEL_THREAD_EVERY ? 1 + (this.#next() % processes) : 0;
      const thread = { id, mm, vruntime: 2n ** 64n - 10_000_000n };
      this.#enqueue(id % 2 ? this.#follower : this.#leader, thread, "new");
    }
    this.#events = [];
  }

  /** What turning the trace on emits. */
  start() {
    for (const cpu of [this.#leader, this.#follower]) {
      const { runMm, interruptedBy, streak } = cpu.model;
      const state = {
        streak_mm: streak.mm,
        streak_since_ns: streak.sinceNs,
        published: this.#published(),
      };
      const { bonus, slice_ns } = DEFAULT_SETTINGS;
      const flags = interruptedBy === undefined ? 0 : FLAG.interrupted;
      this.#emit(cpu, { kind: "settings", settings: { bonus, slice_ns } });
      this.#emit(cpu, { kind: "state", mm: runMm, flags, state });
    }
    return this.#events.splice(0);
  }

  /** What reading the iterator emits. */
  census() {
    for (let mm = 1; mm <= this.shape.processes; mm++) {
      this.#events.push({ kind: "process", mm, tid: mm, process: { name: `sweep-${mm}` } });
    }
    for (const cpu of [this.#leader, this.#follower]) {
      for (const thread of cpu.model.queue.toArray())
        this.#emitQueued(cpu, "present", thread, "requeue");
    }
    return this.#events.splice(0);
  }

  run(picks: number) {
    for (let pick = 0; pick < picks; pick++)
      this.#pick(this.#next() % 2 ? this.#follower : this.#leader);
    return this.#events.splice(0);
  }

  #pick(cpu: Core) {
    const ranNs = BigInt(this.#next() % this.shape.longestRunNs);
    this.#nowNs += ranNs;
    const prev = cpu.prev && {
      ...cpu.prev,
      request: REQUEST.busy,
      vruntime: charge(cpu.prev.vruntime, ranNs, WEIGHT),
    };
    if (prev)
      this.#emit(cpu, {
        kind: "charge",
        ...about(prev),
        charge: { ran_ns: ranNs, weight: WEIGHT, request: REQUEST.busy },
      });

    const clock = BigInt.asUintN(64, (cpu.model.queue.first?.vruntime ?? 0n) + 3_000_000n);
    const { bonus } = DEFAULT_SETTINGS;
    const decision = cpu.model.pick({
      nowNs: this.#nowNs,
      clock,
      bonus,
      prev,
      yielded: true,
    });
    if (!decision) return;
    const { thread, reason } = decision;
    const pick = { clock, published: this.#published(), prev: prev?.id ?? 0 };
    this.#emit(cpu, { kind: "pick", detail: reason, ...about(thread), flags: FLAG.yielded, pick });
    cpu.prev = thread;
    if (prev)
      this.#enqueue(cpu, prev, prev.mm && this.#next() % WAKEUP_EVERY ? "requeue" : "wakeup");
  }

  #enqueue(cpu: Core, { id, mm, vruntime }: Thread, cause: string) {
    const arrival = this.#arrival++ >>> 0;
    const urgency =
      cause === "wakeup"
        ? { request: REQUEST.sleeper, deadline: vruntime + BigInt(4 * REQUEST.sleeper) }
        : { request: REQUEST.busy };
    const thread = { id, mm, vruntime, arrival, sinceNs: this.#nowNs, ...urgency };
    cpu.model.queue.add(thread);
    this.#emitQueued(cpu, "enqueue", thread, cause);
  }

  #emitQueued(cpu: Core, kind: RawEvent["kind"], thread: QueuedThread, detail: string) {
    const queued = {
      since_ns: thread.sinceNs,
      arrival: thread.arrival,
      request: thread.request,
      deadline_lead: Number((thread.deadline ?? thread.vruntime) - thread.vruntime),
    };
    this.#emit(cpu, {
      kind,
      detail,
      ...about(thread),
      flags: thread.deadline === undefined ? 0 : FLAG.woken,
      queued,
    });
  }

  #emit(cpu: Core, event: RawEvent) {
    const { id, queue } = cpu.model;
    this.#events.push(
      Object.assign(event, { cpu: id, seq: cpu.seq++, time_ns: this.#nowNs, depth: queue.size }),
    );
  }

  #published() {
    return published(this.#domain.globalMm, this.#domain.changes);
  }

  #next() {
    return (this.#random = (this.#random * 48271) % 0x7fffffff);
  }
}

function about({ id, mm, vruntime }: Thread) {
  return { thread: id, tid: id, mm, vruntime };
}
