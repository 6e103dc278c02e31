import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { AggschedError } from "../../../src/base/errors.js";
import { FORMAT_VERSION, MAGIC } from "../../../src/trace/format.js";
import { recordTrace } from "../../../src/trace/record.js";
import { formatVerdict } from "../../../src/trace/verify/report.js";
import { verifyTrace } from "../../../src/trace/verify/verify.js";
import { chunksOf } from "./records.js";
import { scratchFile } from "./scratch.js";
import { SyntheticMachine } from "./synthetic.js";

function batches(picks = 6) {
  const machine = new SyntheticMachine({ processes: 2, threads: 3, longestRunNs: 1000 });
  return [machine.start(), machine.census(), machine.run(picks), machine.run(picks)];
}

async function recorded() {
  const path = scratchFile();
  await recordTrace(chunksOf(batches()), path, "aggsched");
  const whole = readFileSync(path);
  const verify = (bytes) => {
    writeFileSync(path, bytes);
    return verifyTrace(path);
  };
  return { path, whole, verify };
}

describe("reading", () => {
  test("a file in version 1 still opens", () => {
    const hex = readFileSync(new URL("version-1.txt", import.meta.url), "utf8");
    const path = scratchFile();
    writeFileSync(path, hex.replace(/#.*|\s/g, ""), "hex");
    expect(verifyTrace(path)).toMatchObject({
      picks: 4,
      checked: { fair: 1, time: 1, global: 1 },
      unchecked: { loss: 1 },
      charges_checked: 1,
      lost_events: 2,
      disagreements: 0,
    });
  });

  test("a file in version 2 keeps the verdict that its release gave", () => {
    const text = readFileSync(new URL("version-2.txt", import.meta.url), "utf8");
    const path = scratchFile();
    writeFileSync(path, gunzipSync(Buffer.from(text.replace(/#.*/g, ""), "base64")));
    expect(verifyTrace(path)).toMatchObject({
      picks: 137,
      checked: { fair: 21, time: 105, wakeup: 6, resume: 4, steal: 1 },
      charges_checked: 140,
      disagreements: 0,
    });
  });

  test("a file cut anywhere is called truncated", async () => {
    const { whole, verify } = await recorded();
    for (let length = 1; length < whole.length; length += length < 40 ? 1 : 7) {
      expect(() => verify(whole.subarray(0, length))).toThrow(
        `truncated: it stops at byte ${length},`,
      );
    }
  });

  test("other files are named for what they are", async () => {
    const { path, whole, verify } = await recorded();
    const newer = Buffer.from(whole);
    newer.writeUInt32LE(FORMAT_VERSION + 1, MAGIC.length);
    expect(() => verify(newer)).toThrow("from a newer aggsched");
    expect(() => verify("")).toThrow("is empty");
    expect(() => verify("\x7fELF")).toThrow("not an aggsched trace");
    expect(() => verify('{"traceEvents":[]}')).toThrow("perfetto format");
    expect(() => verify(Buffer.concat([whole, whole]))).toThrow("more after its end");
    expect(() => verifyTrace(`${path}.missing`)).toThrow(/cannot read .*ENOENT/);
    expect(() => verifyTrace(dirname(path))).toThrow(/cannot read .*EISDIR/);
  });

  test("any damage gives a verdict or a plain error", async () => {
    const { whole, verify } = await recorded();
    const damage = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { minLength: 1 });
    fc.assert(
      fc.property(damage, (changes) => {
        const bytes = Buffer.from(whole);
        for (const [at, value] of changes) bytes[at] = value;
        try {
          return formatVerdict(verify(bytes)).includes("Disagreements: ");
        } catch (error) {
          return error instanceof AggschedError;
        }
      }),
      { seed: 1, numRuns: 500 },
    );
  }, 30_000);
});

describe("recording", () => {
  async function* failingAfter(count) {
    for await (const chunk of chunksOf(batches())) {
      if (count-- === 0) throw new Error("the scheduler went away");
      yield chunk;
    }
  }

  test("a trace that is refused leaves the old file, and nothing else", async () => {
    const { path, whole } = await recorded();
    await expect(recordTrace(failingAfter(0), path, "aggsched")).rejects.toThrow("went away");
    expect(readFileSync(path)).toEqual(whole);
    expect(readdirSync(dirname(path))).toHaveLength(1);
  });

  test("a trace that breaks off is kept, and says why", async () => {
    const path = scratchFile();
    await recordTrace(failingAfter(4), path, "aggsched");
    expect(verifyTrace(path)).toMatchObject({ picks: 6, cut_short: "the scheduler went away" });
  });

  test("an interrupted trace is whole", async () => {
    const path = scratchFile();
    await recordTrace(chunksOf(batches()), path, "aggsched", AbortSignal.abort());
    expect(verifyTrace(path)).toMatchObject({ picks: 0, cut_short: "it was interrupted" });
  });

  test("a chunk larger than a frame is split", async () => {
    const path = scratchFile();
    await recordTrace(chunksOf([batches(3000).flat()]), path, "aggsched");
    expect(verifyTrace(path)).toMatchObject({ picks: 6000, disagreements: 0 });
  });

  test("an output that cannot be written is refused", async () => {
    const record = (path) => recordTrace(chunksOf([]), path, "aggsched");
    await expect(record(dirname(scratchFile()))).rejects.toThrow("not a regular file");
    await expect(record(`${scratchFile()}/x`)).rejects.toThrow(/cannot write .*ENOENT/);
  });
});

test("perfetto gets a track per CPU, and slices named by process with their reason", async () => {
  const name = '"},\x1b[2J\\';
  const path = scratchFile();
  const events = [
    { kind: "settings", cpu: 1, seq: 0 },
    { kind: "pick", cpu: 1, seq: 1, time_ns: 1000, detail: "global", mm: 7, tid: 71 },
    { kind: "pick", cpu: 1, seq: 2, time_ns: 3500, detail: "wakeup", tid: 2 },
    { kind: "stop", cpu: 1, seq: 3, time_ns: 4000 },
    { kind: "pick", cpu: 1, seq: 4, time_ns: 5000, detail: "fair", mm: 8 },
    { kind: "charge", cpu: 1, seq: 5, time_ns: 6000, charge: { weight: 1 } },
    { kind: "stop", cpu: 1, seq: 9, time_ns: 9000 },
    { kind: "process", mm: 7, tid: 70, process: { name } },
  ];
  await recordTrace(chunksOf([events]), path, "perfetto");

  const { traceEvents, otherData } = JSON.parse(readFileSync(path, "utf8"));
  const tracks = traceEvents.filter((event) => event.name === "thread_name");
  expect(tracks.map((track) => track.args.name)).toEqual(["CPU 0 (leader)", "CPU 1"]);
  const { pid, tid } = tracks[1];
  expect(traceEvents.filter((event) => event.ph !== "M")).toMatchObject([
    { ph: "i", name: "settings" },
    { ph: "X", pid, tid, name, ts: 1, dur: 2.5, args: { reason: "global", pid: 70, tid: 71 } },
    { ph: "X", name: "(no mm)", ts: 3.5, dur: 0.5, args: { reason: "wakeup" } },
    { ph: "X", name: "(mm 8)", ts: 5, dur: 1 },
    { ph: "i", name: "events lost", ts: 9, args: { count: 3 } },
  ]);
  expect(otherData).toMatchObject({ format_version: 4, lost: 3 });
  expect(readdirSync(dirname(path))).toHaveLength(1);
});

test("perfetto's times are exact after years of uptime", async () => {
  const bootedNs = 1000n * 86_400n * 10n ** 9n + 1n;
  const path = scratchFile();
  const events = [0n, 1001n, 2003n].map((ns, seq) => ({
    kind: seq < 2 ? "pick" : "stop",
    cpu: 0,
    seq,
    time_ns: bootedNs + ns,
  }));
  await recordTrace(chunksOf([events]), path, "perfetto");

  const { traceEvents, otherData } = JSON.parse(readFileSync(path, "utf8"));
  expect(traceEvents.filter(({ ph }) => ph === "X")).toMatchObject([
    { ts: 0, dur: 1.001 },
    { ts: 1.001, dur: 1.002 },
  ]);
  expect(otherData.start_ns).toBe(String(bootedNs));
});
