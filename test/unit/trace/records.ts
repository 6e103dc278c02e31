/** Writes `struct trace_event` records, as the scheduler would. */
import { REASONS } from "../../../src/counters.js";
import { AT, CAUSES, EVENT_BYTES, KIND, NAME_BYTES } from "../../../src/trace/layout.js";

/** In bytes, by the member's name; any other has 4. */
export const WIDTH = {
  ...{ kind: 1, detail: 1, cpu: 2, flags: 2, nice: 2, last_profile: 2, global_profile: 2 },
  ...{ time_ns: 8, mm: 8, vruntime: 8, since_ns: 8, ran_ns: 8, weight: 8, clock: 8 },
  ...{ published: 8, streak_mm: 8, streak_since_ns: 8, name: NAME_BYTES },
};

export function widthOf(name, parent) {
  return parent === "bonus" ? 4 : (WIDTH[name] ?? 4);
}

function writeMembers(record, members, offsets, parent) {
  for (const name in members) {
    const value = members[name];
    const width = widthOf(name, parent);
    if (typeof value === "object") writeMembers(record, value, offsets[name], name);
    else if (name === "name") record.write(value, offsets[name], width);
    else if (name === "nice") record.writeInt16LE(value, offsets[name]);
    else if (width === 8) record.writeBigUInt64LE(BigInt(value), offsets[name]);
    else record.writeUIntLE(value, offsets[name], width);
  }
}

/** Takes events with the members of the C struct, but with names for `kind` and `detail`. */
export function encodeRecords(events) {
  const bytes = Buffer.alloc(events.length * EVENT_BYTES);
  events.forEach((event, index) => {
    const detail = Math.max(0, (event.kind === "pick" ? REASONS : CAUSES).indexOf(event.detail));
    const members = { ...event, kind: KIND[event.kind], detail };
    writeMembers(bytes.subarray(index * EVENT_BYTES), members, AT);
  });
  return bytes;
}

export function published(mm, changes) {
  return (BigInt(changes) << 48n) | BigInt(mm);
}

/** What `Controller.trace` would yield for batches of events from CPU 0, the leader, and CPU 1. */
export async function* chunksOf(batches, { profiles = [], lost = 0 } = {}) {
  yield { type: "context", context: { kernel: "test", domains: [{ leader: 0, cpus: [0, 1] }] } };
  for (const [index, bonus] of profiles.entries())
    yield { type: "profile", profile: index + 1, bonus };
  for (const events of batches) yield { type: "events", bytes: encodeRecords(events) };
  yield { type: "end", lost, cutShort: null };
}
