/** Tells from samples of a process's threads how often they wait while they hold a CPU. */
import { closeSync, openSync, readSync } from "node:fs";
import { addon, type Handle } from "./addon.js";

/** No multiple of a tick. It is longer than most, so a switch seldom reprograms the CPU's timer. */
const PERIOD_NS = 5_077_000;
const CODE_BYTES = 8;
const MOST_REMEMBERED = 4096;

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

export interface SampleCounts {
  samples: number;
  /** Those just after a PAUSE or its like, or in sched_yield. */
  spins: number;
  /** The others that found every register as an earlier sample had: the thread got nowhere. */
  repeats: number;
}

/** Each method throws the system call's error, as when it lacks the privilege. */
export class SpinSampler {
  readonly #memory: number;
  readonly #samplers = new Map<number, Handle<"sampler">>();
  readonly #waitsAt = new Map<bigint, boolean>();
  readonly #states = new Set<string>();

  constructor(pid: number) {
    this.#memory = openSync(`/proc/${pid}/mem`, "r");
  }

  start(tid: number): void {
    if (!this.#samplers.has(tid)) this.#samplers.set(tid, addon().openSampler(tid, PERIOD_NS));
  }

  stop(tid: number): void {
    const sampler = this.#samplers.get(tid);
    if (sampler) addon().close(sampler);
    this.#samplers.delete(tid);
  }

  /** Adds the thread's new samples to `counts`. */
  count(tid: number, counts: SampleCounts): void {
    const sampler = this.#samplers.get(tid);
    if (!sampler) return;
    const { samples, sampleBytes } = addon().drainSampler(sampler);
    if (this.#waitsAt.size > MOST_REMEMBERED) this.#waitsAt.clear();
    if (this.#states.size > MOST_REMEMBERED) this.#states.clear();
    for (let start = 0; start < samples.length; start += sampleBytes) {
      const waits = this.#waits(samples.readBigUInt64LE(start));
      if (waits === undefined) continue;
      const state = samples.toString("latin1", start, start + sampleBytes);
      counts.samples++;
      if (waits) counts.spins++;
      else if (this.#states.has(state)) counts.repeats++;
      else this.#states.add(state);
    }
  }

  close(): void {
    for (const tid of this.#samplers.keys()) this.stop(tid);
    closeSync(this.#memory);
  }

  /** Undefined if the code is gone. */
  #waits(address: bigint): boolean | undefined {
    const known = this.#waitsAt.get(address);
    if (known !== undefined) return known;
    const code = Buffer.allocUnsafe(CODE_BYTES);
    try {
      const position = address - BigInt(CODE_BYTES);
      if (readSync(this.#memory, code, 0, CODE_BYTES, position) < CODE_BYTES) return undefined;
    } catch {
      return undefined;
    }
    const waits = isWaitingCode(code);
    this.#waitsAt.set(address, waits);
    return waits;
  }
}
