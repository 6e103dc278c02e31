import { closeSync, openSync, readSync } from "node:fs";
import { z } from "zod";
import type { TraceContext } from "../control/controller.js";
import { AggschedError, messageOf } from "../base/errors.js";
import type { Bonus } from "../settings/types.js";
import { decodeEvent, type TraceEvent } from "./events.js";
import {
  FORMAT_VERSION,
  FRAME,
  FRAME_HEAD_BYTES,
  MAGIC,
  MAX_FRAME_BYTES,
  PREAMBLE_BYTES,
} from "./format.js";
import { EVENT_BYTES } from "./layout.js";

export interface TraceEnd {
  /** Events that the kernel could not record, marked in place or not. */
  readonly lost: number;
  readonly cut_short: string | null;
}

/** Takes a trace piece by piece. Every CPU that an event names is in the context. */
export interface TraceConsumer<Result> {
  profile?(profile: number, bonus: Bonus): void;
  event(event: TraceEvent): void;
  end(end: TraceEnd): Result;
}

const count = z.int().nonnegative();
const u16 = count.max(0xffff);
const CONTEXT = z.object({
  kernel: z.string(),
  domains: z.array(z.object({ leader: u16, cpus: z.array(u16) })),
});
const PROFILE = z.object({
  profile: u16,
  bonus: z.object({ time_ns: count, global_time_ns: count, global_ns: count }),
});
const END = z.object({ lost: count, cut_short: z.string().nullable() });

const RECORD_AGAIN = "Record one with: aggsched trace --duration 5s -o FILE";

/** Streams a trace file through the consumer that `start` makes, a frame at a time. */
export function readTrace<Result>(
  path: string,
  start: (context: TraceContext, version: number) => TraceConsumer<Result>,
): Result {
  const file = new TraceFile(path);
  try {
    const version = file.readVersion();
    const first = file.readFrame();
    if (first.type !== FRAME.context) throw file.damaged("it does not begin with its context");
    const context = file.parse(CONTEXT, first.payload);
    const cpus = new Set(context.domains.flatMap((domain) => domain.cpus));
    const consumer = start(context, version);

    for (;;) {
      const { type, payload } = file.readFrame();
      if (type === FRAME.events && payload.length % EVENT_BYTES === 0) {
        const view = new DataView(payload.buffer, payload.byteOffset, payload.length);
        for (let at = 0; at < payload.length; at += EVENT_BYTES) {
          const event = decodeEvent(view, at);
          if (!event || ("head" in event && !cpus.has(event.head.cpu))) {
            throw file.damaged("an event is not valid");
          }
          consumer.event(event);
        }
      } else if (type === FRAME.profile) {
        const { profile, bonus } = file.parse(PROFILE, payload);
        consumer.profile?.(profile, bonus);
      } else if (type === FRAME.end) {
        const end = file.parse(END, payload);
        if (file.read(1).length > 0) throw file.damaged("there is more after its end");
        return consumer.end(end);
      } else {
        throw file.damaged("a frame is not valid");
      }
    }
  } finally {
    file.close();
  }
}

class TraceFile {
  readonly #buffer = Buffer.alloc(MAX_FRAME_BYTES);
  readonly #fd: number;
  #offset = 0;

  constructor(private readonly path: string) {
    this.#fd = this.#attempt(() => openSync(path, "r"));
  }

  close(): void {
    closeSync(this.#fd);
  }

  /** Short only at the end of the file, and valid until the next read. */
  read(length: number): Buffer {
    let filled = 0;
    while (filled < length) {
      const got = this.#attempt(() =>
        readSync(this.#fd, this.#buffer, filled, length - filled, null),
      );
      if (got === 0) break;
      filled += got;
    }
    this.#offset += filled;
    return this.#buffer.subarray(0, filled);
  }

  readVersion(): number {
    const preamble = this.read(PREAMBLE_BYTES);
    const magic = preamble.toString("latin1", 0, MAGIC.length);
    if (magic === "") throw new AggschedError(`${this.path} is empty`, RECORD_AGAIN);
    if (!MAGIC.startsWith(magic)) {
      const hint = magic.startsWith("{") ? " (one in the perfetto format is for viewing only)" : "";
      throw new AggschedError(`${this.path} is not an aggsched trace${hint}`, RECORD_AGAIN);
    }
    if (preamble.length < PREAMBLE_BYTES) throw this.#truncated();
    const version = preamble.readUInt32LE(MAGIC.length);
    if (version === 0) throw this.damaged("it has no format version");
    if (version > FORMAT_VERSION) {
      throw new AggschedError(
        `${this.path} is from a newer aggsched: its format is version ${version}, and this one reads up to ${FORMAT_VERSION}`,
        "Upgrade aggsched, or use the release that recorded the trace.",
      );
    }
    return version;
  }

  readFrame(): { type: number; payload: Buffer } {
    const head = this.read(FRAME_HEAD_BYTES);
    if (head.length < FRAME_HEAD_BYTES) throw this.#truncated();
    const type = head.readUInt32LE(0);
    const length = head.readUInt32LE(4);
    if (length > MAX_FRAME_BYTES) throw this.damaged("a frame is too long");
    const payload = this.read(length);
    if (payload.length < length) throw this.#truncated();
    return { type, payload };
  }

  parse<Body>(schema: z.ZodType<Body>, payload: Buffer): Body {
    try {
      return schema.parse(JSON.parse(payload.toString()));
    } catch {
      throw this.damaged("a frame is not valid");
    }
  }

  damaged(how: string): AggschedError {
    return new AggschedError(
      `${this.path} is damaged before byte ${this.#offset}: ${how}`,
      "Copy the file again, or record a new trace.",
    );
  }

  #truncated(): AggschedError {
    return new AggschedError(
      `${this.path} is truncated: it stops at byte ${this.#offset}, before the end of the trace`,
      "Copy the whole file again, or record a new trace.",
    );
  }

  #attempt<Value>(operation: () => Value): Value {
    try {
      return operation();
    } catch (error) {
      throw new AggschedError(
        `cannot read ${this.path}: ${messageOf(error)}`,
        "Name a file that aggsched trace wrote, and that you may read.",
      );
    }
  }
}
