import { expect, test } from "vitest";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import { Btf } from "../../../src/kernel/btf.js";
import { PARK_LIMIT_NS } from "../../../src/model/index.js";
import { FLAG } from "../../../src/trace/layout.js";
import { recordTrace } from "../../../src/trace/record.js";
import { verifyTrace } from "../../../src/trace/verify/verify.js";
import { chunksOf } from "./records.js";
import { scratchFile } from "./scratch.js";

const thread = { cpu: 0, thread: 1, mm: 7, time_ns: 1000 };
const enqueue = (detail, since_ns = 500) => ({ kind: "enqueue", detail, depth: 1, since_ns });
const wake = enqueue("wakeup");
const release = enqueue("release");
const park = { kind: "remove", flags: FLAG.throttled };
const pick = { kind: "pick", detail: "fair" };

async function findingsOf(steps) {
  const events = steps.map(({ since_ns, ...step }, seq) => ({
    ...thread,
    ...step,
    seq,
    ...(since_ns && { queued: { since_ns, arrival: seq } }),
  }));
  const path = scratchFile();
  await recordTrace(chunksOf([events]), path, "aggsched");
  return verifyTrace(path)
    .first_disagreements.filter(({ subject }) => subject === "quota")
    .map(({ model }) => model);
}

test.each([
  ["is released and picked", [wake, park, release, pick], []],
  ["was parked before the trace began", [release, pick], []],
  ["is taken back by the kernel", [wake, park, enqueue("change"), pick], []],
  ["is picked while parked", [wake, park, pick], ["it is parked"]],
  ["runs while parked", [wake, park, enqueue("requeue")], ["it is parked"]],
  ["yields while parked", [wake, park, enqueue("yield")], ["it is parked"]],
  ["is released twice", [wake, park, release, pick, release], ["it is not parked"]],
  ["loses its wait", [wake, park, enqueue("release", 900)], ["it has waited since 500"]],
  ["is parked after 10 s", [wake, { ...park, time_ns: 1e10 }], ["it has waited too long for that"]],
])("a thread that %s", async (_, steps, findings) => {
  expect(await findingsOf(steps)).toEqual(findings);
});

test("the model's limit on parking is the scheduler's", () => {
  const { PARK_LIMIT_MS } = Btf.read(BPF_OBJECT_PATH, (btf) => btf.enum("model_limits"));
  expect(PARK_LIMIT_MS * 1_000_000n).toBe(PARK_LIMIT_NS);
});
