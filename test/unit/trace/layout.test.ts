import { expect, test } from "vitest";
import { REASONS } from "../../../src/snapshot/counters.js";
import { Btf } from "../../../src/kernel/btf.js";
import {
  NICE_0_WEIGHT,
  NICE_IDLE_POLICY,
  OVERDUE_NS,
  STREAK_LIMIT_NS,
} from "../../../src/model/index.js";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import {
  AT,
  CAUSES,
  EVENT_BYTES,
  FLAG,
  GLOBAL_MM_BITS,
  KIND,
  NAME_BYTES,
  RUN_AGE_UNIT_NS,
} from "../../../src/trace/layout.js";
import { widthOf } from "./records.js";

const read = (use) => Btf.read(BPF_OBJECT_PATH, use);

function* fieldsOf(offsets, path = []) {
  for (const [name, offset] of Object.entries(offsets)) {
    if (typeof offset === "object") yield* fieldsOf(offset, [...path, name]);
    else yield [[...path, name].join("."), { offset, size: widthOf(name, path.at(-1)) }];
  }
}

// The file holds these records as they are: a change here needs a new version.
test("struct trace_event is laid out as the decoder has it", () => {
  const { size, fields } = read((btf) => btf.struct("trace_event"));
  const isLeaf = ([path]) => ![...fields.keys()].some((other) => other.startsWith(`${path}.`));
  expect(size).toBe(EVENT_BYTES);
  expect(Object.fromEntries([...fields].filter(isLeaf))).toEqual(Object.fromEntries(fieldsOf(AT)));
});

const numbered = (names) => Object.fromEntries(names.map((name, index) => [name, index]));

test.each([
  ["event_kind", "EVENT_", KIND],
  ["event_flag", "FLAG_", FLAG],
  ["enqueue_cause", "CAUSE_", numbered(CAUSES)],
  ["pick_reason", "REASON_", numbered(REASONS)],
])("enum %s has the decoder's values", (name, prefix, expected) => {
  const values = Object.entries(read((btf) => btf.enum(name)))
    .filter(([key]) => key.startsWith(prefix))
    .map(([key, value]) => [key.slice(prefix.length).toLowerCase(), Number(value)]);
  expect(Object.fromEntries(values)).toEqual(expected);
});

test("the model's constants are the scheduler's", () => {
  expect(read((btf) => ({ ...btf.enum("limits"), ...btf.enum("model_limits") }))).toMatchObject({
    NICE_0_WEIGHT,
    NICE_IDLE_POLICY: BigInt(NICE_IDLE_POLICY),
    TIME_STREAK_LIMIT_MS: STREAK_LIMIT_NS.time / 1_000_000n,
    GLOBAL_STREAK_LIMIT_MS: STREAK_LIMIT_NS.global / 1_000_000n,
    OVERDUE_MS: OVERDUE_NS / 1_000_000n,
    GLOBAL_MM_BITS: BigInt(GLOBAL_MM_BITS),
    NAME_BYTES: BigInt(NAME_BYTES),
    RUN_AGE_UNIT_NS: BigInt(RUN_AGE_UNIT_NS),
  });
});
