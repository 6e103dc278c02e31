/**
 * The trace file: MAGIC, a u32 version, then frames of a u32 type, a u32 length and that many
 * bytes. An `events` frame holds whole records; the others hold JSON.
 */
import type { TraceChunk } from "../control/controller.js";
import { EVENT_BYTES } from "./layout.js";

export const MAGIC = "aggsched-trc";
/** Earlier versions lack some fields and kinds of event, and are judged by their own policies. */
export const FORMAT_VERSION = 4;
export const PREAMBLE_BYTES = MAGIC.length + 4;

export const FRAME = { context: 1, profile: 2, events: 3, end: 4 } as const;
export const FRAME_HEAD_BYTES = 8;
export const MAX_FRAME_BYTES = EVENT_BYTES << 14;

export function encodePreamble(): Uint8Array {
  const preamble = Buffer.alloc(PREAMBLE_BYTES, MAGIC);
  preamble.writeUInt32LE(FORMAT_VERSION, MAGIC.length);
  return preamble;
}

/** The pieces to write for a chunk whose events, if it has any, are in order. */
export function encodeFrames(chunk: TraceChunk): Uint8Array[] {
  const payload = chunk.type === "events" ? chunk.bytes : Buffer.from(JSON.stringify(body(chunk)));
  const pieces = [];
  for (let start = 0; start < payload.length; start += MAX_FRAME_BYTES) {
    const part = payload.subarray(start, start + MAX_FRAME_BYTES);
    const head = Buffer.alloc(FRAME_HEAD_BYTES);
    head.writeUInt32LE(FRAME[chunk.type], 0);
    head.writeUInt32LE(part.length, 4);
    pieces.push(head, part);
  }
  return pieces;
}

function body(chunk: Exclude<TraceChunk, { type: "events" }>): object {
  switch (chunk.type) {
    case "context":
      return chunk.context;
    case "profile":
      return { profile: chunk.profile, bonus: chunk.bonus };
    case "end":
      return { lost: chunk.lost, cut_short: chunk.cutShort };
  }
}
