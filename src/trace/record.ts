import type { TraceChunk } from "../control/controller.js";
import { messageOf } from "../errors.js";
import { encodeFrames, encodePreamble } from "./format.js";
import { EventOrder } from "./order.js";
import { OutputFile } from "./output-file.js";

export type TraceFormat = "aggsched" | "perfetto";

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
  try {
    const recording = await writeChunks(untilEnd(chunks, signal), file);
    if (format === "perfetto") await convert(file.draftPath, path);
    else file.keep();
    return recording;
  } finally {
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

async function writeChunks(
  chunks: AsyncIterable<TraceChunk>,
  file: OutputFile,
): Promise<Recording> {
  const write = (chunk: TraceChunk): void => {
    for (const piece of encodeFrames(chunk)) file.write(piece);
  };
  const order = new EventOrder();
  let end: TraceChunk = { type: "end", lost: 0, cutShort: "it was interrupted" };

  file.write(encodePreamble());
  for await (const chunk of chunks) {
    if (chunk.type === "end") end = chunk;
    else write(chunk.type === "events" ? { ...chunk, bytes: order.push(chunk.bytes) } : chunk);
  }
  write({ type: "events", bytes: order.finish() });
  const lost = Math.max(end.lost, order.lost);
  write({ ...end, lost });
  return { picks: order.picks, lost, cutShort: end.cutShort };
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
