import { expect, test } from "vitest";
import { COUNTERS, REASONS } from "../../../src/snapshot/counters.js";
import { Btf } from "../../../src/kernel/btf.js";
import { readLayouts } from "../../../src/kernel/layout.js";
import {
  decodeCensus,
  decodeExit,
  decodeStatistics,
  decodeTimeline,
  encodeDomainLinks,
} from "../../../src/kernel/records.js";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";

const layouts = readLayouts(BPF_OBJECT_PATH);

test.each([
  ["pick_reason", "REASON", REASONS],
  ["counter", "COUNTER", COUNTERS],
])("src/snapshot/counters.ts lists enum %s in its order", (name, prefix, names) => {
  const expected = [...names.map((each) => `${prefix}_${each.toUpperCase()}`), `NR_${prefix}S`];
  expect(Btf.read(BPF_OBJECT_PATH, (btf) => btf.enum(name))).toEqual(
    Object.fromEntries(expected.map((each, index) => [each, BigInt(index)])),
  );
});

test("statistics keep counts above 32 bits, and sum the waits over the CPUs", () => {
  const { cpu_stats: stats, WAIT_BUCKETS } = layouts;
  const cpu = stats.encode({ depth: 3, running_tid: 77, wait_sum_ns: 1000 });
  cpu.writeBigUInt64LE(2n ** 40n + 1n, stats.field("picks").offset + 8 * REASONS.indexOf("global"));
  cpu.writeBigUInt64LE(5n, stats.field("wait_buckets").offset + 8 * (WAIT_BUCKETS - 1));
  const { cpus, wait } = decodeStatistics(layouts, Buffer.concat([cpu, stats.encode({}), cpu]));

  expect(cpus.map(({ picks }) => picks.global)).toEqual([2 ** 40 + 1, 0, 2 ** 40 + 1]);
  expect(cpus[2]).toMatchObject({ depth: 3, runningTid: 77 });
  expect([wait.counts.at(-1), wait.sum_ns, wait.upper_bounds_ns[0]]).toEqual([10, 2000, 4096]);
  expect(wait.counts).toHaveLength(wait.upper_bounds_ns.length + 1);
});

test("a name that is not UTF-8, or has no end, stays within its field", () => {
  const { thread_report: report } = layouts;
  const first = report.encode({ pid: 1, profile_source: layouts.SOURCE_PID });
  first.fill(0xff, report.field("name").offset);
  const second = report.encode({ mm: 65, pid: 2, name: "a-name-that-is-too-long" });
  expect([...decodeCensus(layouts, Buffer.concat([first, second]))]).toMatchObject([
    { name: "\ufffd".repeat(16), source: "pid" },
    { name: "a-name-that-is-", source: undefined },
  ]);
});

test("a timeline shows samples of an earlier lap as idle", () => {
  const { timeline, timeline_sample: sample, TIMELINE_SAMPLES, TIMELINE_SHIFT } = layouts;
  const bytes = Buffer.alloc(2 * timeline.size);
  for (const [period, pid] of [
    [999, 11],
    [998 - TIMELINE_SAMPLES, 22],
    [997, 33],
    [1000, 44],
  ]) {
    const start = timeline.size + (period % TIMELINE_SAMPLES) * sample.size;
    sample.encode({ period, pid }).copy(bytes, start);
  }
  const decoded = decodeTimeline(layouts, bytes, [1], 1000n << BigInt(TIMELINE_SHIFT));
  expect(decoded.last_period).toBe(999);
  expect(decoded.cpus[0].pids).toEqual([...Array(TIMELINE_SAMPLES - 4).fill(0), 33, 0, 11]);
});

test.each([
  ["hotplug", 66, (1n << 48n) | (1n << 32n), true],
  ["SysRq", 67, 0n, false],
  ["an error whose negative code has the restart bit", 1024, 2n ** 64n - 22n, false],
])("whether %s asks for a restart", (_, kind, code, wantsRestart) => {
  expect(decodeExit(layouts, layouts.exit_record.encode({ kind, code }))).toMatchObject({
    wantsRestart,
  });
});

test.each([2, 40])("%i neighbours of a domain are padded or cut to fit", (count) => {
  const neighbours = Array.from({ length: count }, (_, index) => index + 1);
  const bytes = encodeDomainLinks(layouts, { node: 3, neighbours });
  expect(bytes.readUInt32LE(0)).toBe(3);
  expect(Array.from({ length: 32 }, (_, index) => bytes.readUInt16LE(4 + 2 * index))).toEqual(
    [...neighbours, ...Array(32).fill(0xffff)].slice(0, 32),
  );
});
