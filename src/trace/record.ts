import { closeSync, openSync, readSync } from "node:fs";
import type { TraceChunk } from "../control/controller.js";
import { messageOf } from "../base/errors.js";
import { encodeFrames, encodePreamble, MAX_FRAME_BYTES } from "./format.js";
import { EventOrder } from "./order.js";
import { OutputFile } from "../base/output-file.js";

export type TraceFormat = "aggsched" | "perfetto";

type End = Extract<TraceChunk, { type: "end" }>;

export interface Recording {
  readonly picks: number;
  readonly lost: number;
  /** Why the trace ended before its time, if it did. The file is whole all the same. */
  readonly cutShort: string | null;
}

/** Writes what `Controller.trace` yields to a file. An abort ends the trace at the next chunk. */
export async function recordTrace(
  chunks: AsyncIterable<TraceChunk>,
  path: string,
  format: TraceFormat,
  signal?: AbortSignal,
): Promise<Recording> {
  const file = new OutputFile(path, "recording");
  let spool: OutputFile | undefined;
  try {
    spool = new OutputFile(path, "spool");
    const end = await spoolEvents(untilEnd(chunks, signal), file, spool);
    const recording = writeInOrder(spool.draftPath, file, end);
    if (format === "perfetto") await convert(file.draftPath, path);
    else file.keep();
    return recording;
  } finally {
    spool?.close();
    file.close();
  }
}

/** Once a trace has begun, what stops it becomes its end, so that the part before is not wasted. */
async function* untilEnd(
  chunks: AsyncIterable<TraceChunk>,
  signal: AbortSignal | undefined,
): AsyncGenerator<TraceChunk> {
  let begun = false;
  try {
    for await (const chunk of chunks) {
      begun = true;
      yield chunk;
      if (signal?.aborted) break;
    }
  } catch (error) {
    if (!begun) throw error;
    yield { type: "end", lost: 0, cutShort: messageOf(error) };
  }
}

/** Events go to the spool as they come: ordering them now would slow the reader, and lose some. */
async function spoolEvents(
  chunks: AsyncIterable<TraceChunk>,
  file: OutputFile,
  spool: OutputFile,
): Promise<End> {
  let end: End = { type: "end", lost: 0, cutShort: "it was interrupted" };
  file.write(encodePreamble());
  for await (const chunk of chunks) {
    if (chunk.type === "end") end = chunk;
    else if (chunk.type === "events") spool.write(chunk.bytes);
    else writeChunk(file, chunk);
  }
  return end;
}

function writeInOrder(spoolPath: string, file: OutputFile, end: End): Recording {
  const order = new EventOrder();
  const buffer = Buffer.alloc(MAX_FRAME_BYTES);
  const fd = openSync(spoolPath, "r");
  try {
    for (let length; (length = readSync(fd, buffer)) > 0;) {
      writeChunk(file, { type: "events", bytes: order.push(buffer.subarray(0, length)) });
    }
  } finally {
    closeSync(fd);
  }
  writeChunk(file, { type: "events", bytes: order.finish() });
  const lost = Math.max(end.lost, order.lost);
  writeChunk(file, { ...end, lost });
  return { picks: order.picks, lost, cutShort: end.cutShort };
}

function writeChunk(file: OutputFile, chunk: TraceChunk): void {
  for (const piece of encodeFrames(chunk)) file.write(piece);
}

/** Converting afterwards keeps the recorder from disturbing what it records. */
async function convert(tracePath: string, path: string): Promise<void> {
  const { writePerfetto } = await import("./perfetto.js");
  const file = new OutputFile(path, "converting");
  try {
    writePerfetto(tracePath, (text) => file.write(text));
    file.keep();
  } finally {
    file.close();
  }
}
