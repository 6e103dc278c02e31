/** Tells from samples of a process's threads how often they wait while they hold a CPU. */
import { closeSync, openSync, readSync } from "node:fs";
import { addon, type Handle } from "./addon.js";

/** No multiple of a tick. It is longer than most, so a switch seldom reprograms the CPU's timer. */
const PERIOD_NS = 5_077_000;
const CODE_BYTES = 8;
const MOST_REMEMBERED = 4096;
/** Bounds the memory of each list in a timeline. */
const TIMELINE_LENGTH = 1024;
/** A switch log that holds so many has filled its ring, and lacks what came later. */
const FULL_LOG_RECORDS = 1000;
const [RUNNING, SLEEPING] = [0, 1];

/** The instructions, in hex, that end just before the address of a thread that waits. */
const WAITING_CODE: Partial<Record<NodeJS.Architecture, readonly string[]>> = {
  // pause; a call of sched_yield
  x64: ["f390", "b8180000000f05"],
  // yield; wfe; isb; a call of sched_yield
  arm64: ["3f2003d5", "5f2003d5", "df3f03d5", "880f80d2010000d4"],
};

export function isWaitingCode(code: Buffer, arch: NodeJS.Architecture = process.arch): boolean {
  const hex = code.toString("hex");
  return WAITING_CODE[arch]?.some((ending) => hex.endsWith(ending)) ?? false;
}

/** What a thread ran when, and when it was off its CPU. Times are in ns. */
export interface Timeline {
  readonly samples: {
    readonly timeNs: number;
    readonly address: number;
    readonly spins: boolean;
  }[];
  readonly absences: {
    readonly fromNs: number;
    readonly untilNs: number;
    readonly slept: boolean;
  }[];
}

export interface ThreadSamples {
  samples: number;
  /** Those just after a PAUSE or its like, or in sched_yield. */
  spins: number;
  /** Only after `keepTimeline`. */
  timeline?: Timeline;
}

interface Events {
  readonly sampler: Handle<"sampler">;
  switchLog?: Handle<"sampler">;
  leftCpu?: { readonly fromNs: number; readonly slept: boolean };
}

function drain(sampler: Handle<"sampler">): [timeNs: number, value: number][] {
  const records = addon().drainSampler(sampler);
  return Array.from({ length: records.length / 16 }, (_, index) => [
    records.readDoubleLE(16 * index),
    records.readDoubleLE(16 * index + 8),
  ]);
}

/** Returns the time up to which the absences are complete. */
function collectAbsences(events: Events, { absences }: Timeline): number {
  const switches = events.switchLog ? drain(events.switchLog) : [];
  for (const [timeNs, state] of switches) {
    if (absences.length === TIMELINE_LENGTH) break;
    if (events.leftCpu && state === RUNNING) absences.push({ ...events.leftCpu, untilNs: timeNs });
    events.leftCpu = state === RUNNING ? undefined : { fromNs: timeNs, slept: state === SLEEPING };
  }
  if (absences.length < TIMELINE_LENGTH && switches.length < FULL_LOG_RECORDS) return Infinity;
  events.leftCpu = undefined;
  return absences.at(-1)?.untilNs ?? 0;
}

/** Opening anything throws the system call's error, as when it lacks the privilege. */
export class SpinSampler {
  readonly #memory: number;
  readonly #events = new Map<number, Events>();
  readonly #spinsAt = new Map<number, boolean>();

  constructor(pid: number) {
    this.#memory = openSync(`/proc/${pid}/mem`, "r");
  }

  start(tid: number): void {
    if (this.#events.has(tid)) return;
    this.#events.set(tid, { sampler: addon().openSampler(tid, PERIOD_NS) });
  }

  keepTimeline(tid: number): void {
    const events = this.#events.get(tid);
    if (events) events.switchLog ??= addon().openSwitchLog(tid);
  }

  stop(tid: number): void {
    const { sampler, switchLog } = this.#events.get(tid) ?? {};
    if (sampler) addon().close(sampler);
    if (switchLog) addon().close(switchLog);
    this.#events.delete(tid);
  }

  /** Adds what is new of the thread to `seen`. */
  collect(tid: number, seen: ThreadSamples): void {
    const events = this.#events.get(tid);
    if (!events) return;
    if (this.#spinsAt.size > MOST_REMEMBERED) this.#spinsAt.clear();
    const timeline = events.switchLog && (seen.timeline ??= { samples: [], absences: [] });
    const completeUntilNs = timeline ? collectAbsences(events, timeline) : 0;
    for (const [timeNs, address] of drain(events.sampler)) {
      const spins = this.#spins(address);
      if (spins === undefined) continue;
      seen.samples++;
      if (spins) seen.spins++;
      if (timeline && timeline.samples.length < TIMELINE_LENGTH && timeNs <= completeUntilNs) {
        timeline.samples.push({ timeNs, address, spins });
      }
    }
  }

  close(): void {
    for (const tid of this.#events.keys()) this.stop(tid);
    closeSync(this.#memory);
  }

  /** Undefined if the code is gone. */
  #spins(address: number): boolean | undefined {
    const known = this.#spinsAt.get(address);
    if (known !== undefined) return known;
    const code = Buffer.allocUnsafe(CODE_BYTES);
    try {
      const length = readSync(this.#memory, code, 0, CODE_BYTES, address - CODE_BYTES);
      if (length < CODE_BYTES) return undefined;
    } catch {
      return undefined;
    }
    const spins = isWaitingCode(code);
    this.#spinsAt.set(address, spins);
    return spins;
  }
}
