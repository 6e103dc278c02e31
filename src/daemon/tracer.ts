import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import type { TraceChunk, TraceContext } from "../control/controller.js";
import { AggschedError } from "../base/errors.js";
import type { Scheduler } from "../kernel/scheduler.js";
import type { Bonus } from "../settings/types.js";
import { sumOf } from "../base/sum.js";

/** A trickle is polled seldom, which spares a slow machine; a flood would fill the ring meanwhile. */
const POLL_MS = { trickle: 40, flood: 5 };
const CHUNK_BYTES = 256 * 1024;
/** Looking for losses reads every CPU's counters, and mending one emits every queue again. */
const LOSS_CHECK_MS = 100;

type End = Extract<TraceChunk, { type: "end" }>;

/** The time during which the kernel emits events. It ends on time, whatever the reader does. */
class Recording {
  end: End | undefined;
  private readonly deadline: NodeJS.Timeout;
  private readonly lostBefore: number;
  private lostAtLastSync: number;
  private lastCheckMs = performance.now();

  constructor(
    private readonly scheduler: Scheduler,
    durationMs: number,
  ) {
    this.lostBefore = this.lostAtLastSync = this.countLost();
    try {
      scheduler.setTracing(true);
    } catch (error) {
      scheduler.setTracing(false);
      throw error;
    }
    this.deadline = setTimeout(() => this.stop(null), durationMs);
  }

  /** After a loss the verifier cannot know the queues until it is given them again. */
  mendLosses(): void {
    if (this.end || performance.now() - this.lastCheckMs < LOSS_CHECK_MS) return;
    const lost = this.countLost();
    if (lost > this.lostAtLastSync) this.scheduler.setTracing(true);
    this.lostAtLastSync = lost;
    this.lastCheckMs = performance.now();
  }

  stop(cutShort: string | null): void {
    if (this.end) return;
    clearTimeout(this.deadline);
    this.scheduler.setTracing(false);
    this.end = { type: "end", lost: this.countLost() - this.lostBefore, cutShort };
  }

  private countLost(): number {
    return sumOf(this.scheduler.readStatistics().cpus, (cpu) => cpu.counters.trace_lost);
  }
}

/** Drains the trace ring as fast as its one reader takes the chunks; the kernel counts the rest. */
export class Tracer {
  private recording: Recording | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly profiles: ReadonlyMap<number, Bonus>,
  ) {}

  /** The reader still gets what the ring holds, and then the reason. */
  cutShort(reason: string): void {
    this.recording?.stop(reason);
  }

  async *trace(durationMs: number, context: TraceContext): AsyncGenerator<TraceChunk> {
    if (this.recording) {
      throw new AggschedError("another trace is being recorded", "Try again when it has ended.");
    }
    const ring = this.scheduler.openTraceRing();
    try {
      // An abandoned trace leaves its events behind.
      while (ring.drain(CHUNK_BYTES).length > 0);
      const recording = (this.recording = new Recording(this.scheduler, durationMs));
      yield { type: "context", context };

      let profilesSent = 0;
      let pauseMs = POLL_MS.trickle;
      for (;;) {
        const { end } = recording;
        const bytes = ring.drain(CHUNK_BYTES);
        const emptied = bytes.length < CHUNK_BYTES;
        if (emptied) recording.mendLosses();
        for (const [profile, bonus] of [...this.profiles].slice(profilesSent)) {
          profilesSent++;
          yield { type: "profile", profile, bonus };
        }
        // Even when empty: sending is how the server learns that its client has left.
        yield { type: "events", bytes };
        if (end && emptied) {
          yield end;
          return;
        }
        await (emptied ? sleep(pauseMs) : setImmediate());
        pauseMs = emptied ? POLL_MS.trickle : POLL_MS.flood;
      }
    } finally {
      ring.close();
      this.recording?.stop(null);
      this.recording = undefined;
    }
  }
}
