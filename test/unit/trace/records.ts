/** Writes `struct trace_event` records, as the scheduler would. */
import type { TraceChunk } from "../../../src/control/controller.js";
import { REASONS } from "../../../src/snapshot/counters.js";
import type { Bonus } from "../../../src/settings/types.js";
import { AT, CAUSES, EVENT_BYTES, KIND, NAME_BYTES } from "../../../src/trace/layout.js";

/** Members of the C struct, but with names for `kind` and `detail`. The rest are 0. */
export interface RawEvent {
  readonly kind: keyof typeof KIND;
  readonly detail?: string;
  readonly [member: string]: unknown;
}

const WIDTH: Readonly<Record<string, number>> = {
  ...{
    kind: 1,
    detail: 1,
    cpu: 2,
    flags: 2,
    nice: 2,
    run_age: 2,
    last_profile: 2,
    global_profile: 2,
  },
  ...{ time_ns: 8, mm: 8, vruntime: 8, since_ns: 8, ran_ns: 8, weight: 8, clock: 8 },
  ...{ published: 8, streak_mm: 8, streak_since_ns: 8, name: NAME_BYTES },
};

/** A member's size in bytes. */
export function widthOf(name: string, parent?: string): number {
  return parent === "bonus" ? 4 : (WIDTH[name] ?? 4);
}

function writeMembers(record: Buffer, members: object, offsets: object, parent?: string): void {
  for (const name of Object.keys(members)) {
    const value = Reflect.get(members, name);
    const offset = Reflect.get(offsets, name);
    const width = widthOf(name, parent);
    if (typeof value === "object") writeMembers(record, value, offset, name);
    else if (name === "name") record.write(value, offset, width);
    else if (name === "nice") record.writeInt16LE(value, offset);
    else if (width === 8) record.writeBigUInt64LE(BigInt(value), offset);
    else record.writeUIntLE(value, offset, width);
  }
}

export function encodeRecords(events: readonly RawEvent[]): Buffer {
  const bytes = Buffer.alloc(events.length * EVENT_BYTES);
  events.forEach((event, index) => {
    const details: readonly string[] = event.kind === "pick" ? REASONS : CAUSES;
    const detail = event.detail ? details.indexOf(event.detail) : 0;
    const members = { ...event, kind: KIND[event.kind], detail };
    writeMembers(bytes.subarray(index * EVENT_BYTES), members, AT);
  });
  return bytes;
}

export function published(mm: number, changes: number): bigint {
  return (BigInt(changes) << 48n) | BigInt(mm);
}

/** What `Controller.trace` would yield for batches of events from CPU 0, the leader, and CPU 1. */
export async function* chunksOf(
  batches: Iterable<readonly RawEvent[]>,
  { profiles = [], lost = 0 }: { profiles?: Bonus[]; lost?: number } = {},
): AsyncGenerator<TraceChunk> {
  yield { type: "context", context: { kernel: "test", domains: [{ leader: 0, cpus: [0, 1] }] } };
  for (const [index, bonus] of profiles.entries())
    yield { type: "profile", profile: index + 1, bonus };
  for (const events of batches) yield { type: "events", bytes: encodeRecords(events) };
  yield { type: "end", lost, cutShort: null };
}
