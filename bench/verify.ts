/** How fast `aggsched verify` is and how much memory it takes, on traces that the model made. */
import { execFile, execFileSync } from "node:child_process";
import { createWriteStream, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { COMMAND_PATH } from "../src/base/paths.js";
import { encodeFrames, encodePreamble } from "../src/trace/format.js";
import { total, type Verdict } from "../src/trace/verify/verify.js";
import { chunksOf, type RawEvent } from "../test/unit/trace/records.js";
import { SyntheticMachine } from "../test/unit/trace/synthetic.js";
import { report } from "./lib/report.js";

const PICKS = 1_000_000;
const PICKS_PER_BATCH = 2_000;

// Unlike getrusage, this leaves out what the process held before its exec.
const PRINT_MEMORY = `data:text/javascript,${encodeURIComponent(`
  import { readFileSync } from "node:fs";
  process.on("exit", () => console.error(readFileSync("/proc/self/status", "utf8")));`)}`;

function* batches(picks: number): Generator<RawEvent[]> {
  const machine = new SyntheticMachine({ processes: 10, threads: 100, longestRunNs: 100_000 });
  yield machine.start();
  yield machine.census();
  for (let done = 0; done < picks; done += PICKS_PER_BATCH) yield machine.run(PICKS_PER_BATCH);
}

async function* traceOf(picks: number): AsyncGenerator<Uint8Array> {
  yield encodePreamble();
  for await (const chunk of chunksOf(batches(picks))) yield* encodeFrames(chunk);
}

async function verify(path: string, picks: number): Promise<{ seconds: number; peakMb: number }> {
  const args = ["--import", PRINT_MEMORY, COMMAND_PATH, "verify", "--json", path];
  const startMs = performance.now();
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args);
  const seconds = (performance.now() - startMs) / 1000;
  const checked = total((JSON.parse(stdout) as Verdict).checked);
  if (checked !== picks) throw new Error(`verify checked ${checked} of ${picks} picks`);
  return { seconds, peakMb: (Number(/VmHWM:\s*(\d+)/.exec(stderr)?.[1]) * 1024) / 1e6 };
}

const folder = mkdtempSync(join(tmpdir(), "aggsched-verify-"));
try {
  const file = join(folder, "file");
  await pipeline(traceOf(PICKS), createWriteStream(file));
  const short = await verify(file, PICKS);

  // The long trace would fill 2 GB, so it goes through a pipe, and is not timed.
  const fifo = join(folder, "fifo");
  execFileSync("mkfifo", [fifo]);
  const [long] = await Promise.all([
    verify(fifo, 10 * PICKS),
    pipeline(traceOf(10 * PICKS), createWriteStream(fifo)),
  ]);

  const how = "native";
  report("verify", [
    { measure: "Verifying a million picks", value: short.seconds, unit: "s", atMost: 10, how },
    { measure: "Its peak memory", value: short.peakMb, unit: "MB", atMost: 200, how },
    // The garbage collector's timing alone moves the peak by some percent.
    {
      measure: "Memory for ten times the picks, as a ratio",
      value: long.peakMb / short.peakMb,
      atMost: 1.1,
      how,
    },
  ]);
} finally {
  rmSync(folder, { recursive: true });
}
