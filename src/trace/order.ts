import { AT, EVENT_BYTES, KIND, KIND_LOSS } from "./layout.js";

/**
 * How many records may pass before a missing one counts as lost. In so many a leader cannot change
 * `global_mm` half-way round its 16-bit count, which the verifier relies on.
 */
export const REORDER_WINDOW = 50_000;

interface Sequence {
  readonly cpu: number;
  /** Undefined before the CPU's first settings, with which its trace begins. */
  next: number | undefined;
  /** Records that came early, by seq, in the order that they came. */
  readonly held: Map<number, { readonly record: Uint8Array; readonly position: number }>;
}

/** Puts each CPU's ring records in sequence, and marks the gaps. */
export class EventOrder {
  picks: number = 0;
  lost: number = 0;
  readonly #sequences = new Map<number, Sequence>();
  #position = 0;
  #ready: Uint8Array[] = [];

  /** Takes whole records, and returns those that are now in order. */
  push(bytes: Uint8Array): Uint8Array {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    // Nearly all records are in order, and pass in long runs without being copied one by one.
    let runStart = 0;
    for (let at = 0; at < bytes.length; at += EVENT_BYTES) {
      this.#position++;
      const kind = view.getUint8(at + AT.kind);
      if (kind === KIND.process || kind === KIND.process_end) continue;
      if (kind === KIND.pick) this.picks++;

      const sequence = this.#sequenceOf(view.getUint16(at + AT.cpu, true));
      const seq = view.getUint32(at + AT.seq, true);
      if (sequence.next === undefined && kind === KIND.settings) this.#begin(sequence, seq);
      if (seq === sequence.next && sequence.held.size === 0) {
        sequence.next = (seq + 1) >>> 0;
        continue;
      }

      if (at > runStart) this.#ready.push(bytes.subarray(runStart, at));
      runStart = at + EVENT_BYTES;
      if (sequence.next !== undefined && distance(sequence.next, seq) < 0) continue;
      const record = new Uint8Array(bytes.subarray(at, runStart));
      sequence.held.set(seq, { record, position: this.#position });
      this.#release(sequence);
    }
    this.#ready.push(bytes.subarray(runStart));
    return this.#drain(this.#position - REORDER_WINDOW);
  }

  /** Returns all that is still held back. */
  finish(): Uint8Array {
    return this.#drain(Infinity);
  }

  #sequenceOf(cpu: number): Sequence {
    let sequence = this.#sequences.get(cpu);
    if (!sequence) this.#sequences.set(cpu, (sequence = { cpu, next: undefined, held: new Map() }));
    return sequence;
  }

  #begin(sequence: Sequence, first: number): void {
    sequence.next = first;
    for (const seq of sequence.held.keys()) if (distance(first, seq) < 0) sequence.held.delete(seq);
  }

  #release(sequence: Sequence): void {
    while (sequence.next !== undefined) {
      const early = sequence.held.get(sequence.next);
      if (!early) return;
      this.#ready.push(early.record);
      sequence.held.delete(sequence.next);
      sequence.next = (sequence.next + 1) >>> 0;
    }
  }

  /** Stops waiting for whatever holds back a record that came at or before `position`. */
  #drain(position: number): Uint8Array {
    for (const sequence of this.#sequences.values()) {
      let inOrder: number[] | undefined;
      // Releasing deletes from the map, which its iterator allows for.
      for (const [seq, early] of sequence.held) {
        if (early.position > position) break;
        inOrder ??= [...sequence.held.keys()].sort(distance);
        while (sequence.held.has(seq)) this.#skipTo(sequence, inOrder.pop() ?? seq);
      }
    }
    const ready = Buffer.concat(this.#ready);
    this.#ready = [];
    return ready;
  }

  #skipTo(sequence: Sequence, seq: number): void {
    const early = sequence.held.get(seq);
    if (!early) return;
    if (sequence.next !== undefined) {
      const count = distance(sequence.next, seq);
      const mark = Buffer.alloc(EVENT_BYTES);
      mark.writeUInt8(KIND_LOSS, AT.kind);
      mark.writeUInt16LE(sequence.cpu, AT.cpu);
      mark.writeUInt32LE(sequence.next, AT.seq);
      mark.set(early.record.subarray(AT.time_ns, AT.time_ns + 8), AT.time_ns);
      mark.writeUInt32LE(count, AT.depth);
      this.#ready.push(mark);
      this.lost += count;
    }
    sequence.next = seq;
    this.#release(sequence);
  }
}

/** Steps from one seq to another, across the wrap. As a comparator it puts the last first. */
function distance(from: number, to: number): number {
  return (to - from) | 0;
}
