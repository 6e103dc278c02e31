/** Events from a machine that the model schedules. They test the verifier, never the scheduler. */
import { charge, Cpu, Domain, weightOfNice } from "../../../src/model/index.js";
import { DEFAULT_SETTINGS } from "../../../src/settings/defaults.js";
import { FLAG } from "../../../src/trace/layout.js";
import { published } from "./records.js";

const WEIGHT = weightOfNice(0);
const WAKEUP_EVERY = 23;

export class SyntheticMachine {
  #events = [];
  #domain = new Domain(0);
  #cpus = [0, 1].map((id) => ({ model: new Cpu(id, this.#domain), seq: 0, prev: undefined }));
  #nowNs = 1_000_000_000n;
  #arrival = 0;
  #random = 1;

  constructor({ processes, threads, longestRunNs }) {
    Object.assign(this, { processes, longestRunNs });
    for (let id = 1; id <= processes * threads; id++) {
      const thread = { id, mm: 1 + (this.#next() % processes), vruntime: 2n ** 64n - 10_000_000n };
      this.#enqueue(this.#cpus[id % 2], thread, "new");
    }
    this.#events = [];
  }

  /** What turning the trace on emits. */
  start() {
    for (const cpu of this.#cpus) {
      const { lastMm, resume, streak } = cpu.model;
      const state = {
        streak_mm: streak.mm,
        streak_since_ns: streak.sinceNs,
        published: this.#published(),
      };
      this.#emit(cpu, { kind: "settings", settings: DEFAULT_SETTINGS });
      this.#emit(cpu, { kind: "state", mm: lastMm, thread: resume ?? 0, state });
    }
    return this.#events.splice(0);
  }

  /** What reading the iterator emits. */
  census() {
    for (let mm = 1; mm <= this.processes; mm++) {
      this.#events.push({ kind: "process", mm, tid: mm, process: { name: `sweep-${mm}` } });
    }
    for (const cpu of this.#cpus) {
      for (const thread of cpu.model.queue.toArray())
        this.#emitQueued(cpu, "present", thread, "requeue");
    }
    return this.#events.splice(0);
  }

  run(picks) {
    for (let pick = 0; pick < picks; pick++) this.#pick(this.#cpus[this.#next() % 2]);
    return this.#events.splice(0);
  }

  #pick(cpu) {
    const ranNs = BigInt(this.#next() % this.longestRunNs);
    this.#nowNs += ranNs;
    const prev = cpu.prev && { ...cpu.prev, vruntime: charge(cpu.prev.vruntime, ranNs, WEIGHT) };
    if (prev)
      this.#emit(cpu, {
        kind: "charge",
        ...about(prev),
        charge: { ran_ns: ranNs, weight: WEIGHT },
      });

    const clock = BigInt.asUintN(64, cpu.model.queue.first.vruntime + 3_000_000n);
    const { bonus } = DEFAULT_SETTINGS;
    const { thread, reason } = cpu.model.pick({
      nowNs: this.#nowNs,
      clock,
      bonus,
      prev,
      yielded: true,
    });
    const pick = { clock, published: this.#published(), prev: prev?.id ?? 0 };
    this.#emit(cpu, { kind: "pick", detail: reason, ...about(thread), flags: FLAG.yielded, pick });
    cpu.prev = thread;
    if (prev) this.#enqueue(cpu, prev, this.#next() % WAKEUP_EVERY ? "requeue" : "wakeup");
  }

  #enqueue(cpu, { id, mm, vruntime }, cause) {
    const arrival = this.#arrival++ >>> 0;
    const thread = { id, mm, vruntime, arrival, sinceNs: this.#nowNs, woken: cause === "wakeup" };
    cpu.model.queue.add(thread);
    this.#emitQueued(cpu, "enqueue", thread, cause);
  }

  #emitQueued(cpu, kind, thread, detail) {
    const queued = { since_ns: thread.sinceNs, arrival: thread.arrival };
    this.#emit(cpu, {
      kind,
      detail,
      ...about(thread),
      flags: thread.woken ? FLAG.woken : 0,
      queued,
    });
  }

  #emit(cpu, event) {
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

function about({ id, mm, vruntime }) {
  return { thread: id, tid: id, mm, vruntime };
}
