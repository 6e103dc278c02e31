/** The TUI's memory over 10,000 frames of changing numbers, and the cost of a frame. */
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { readMachine } from "../src/measure/machine.js";
import { importApp } from "../src/tui/run.js";
import { Session } from "../src/tui/session.js";
import { MadeUpScheduler } from "../test/harness/made-up-scheduler.js";
import { terminalStreams } from "../test/harness/terminal.js";
import { report } from "./lib/report.js";

const SIZE = { columns: 80, rows: 24 };
/** Enough to fill the histories. Ink's caches fill and empty in less, so each round has their peak. */
const ROUND_FRAMES = 2000;
const ROUNDS = 5;
const SAMPLE_FRAMES = 50;

const { mountApp } = await importApp();

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc") as () => void;

/** With the memory of Ink's layout engine, which is WebAssembly. */
function liveBytes(): number {
  collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const scheduler = new MadeUpScheduler({ cpus: 4, noisy: true });
const session = new Session(() => Promise.resolve(scheduler), "leave", scheduler.meter);
let hasWritten = false;
const terminal = terminalStreams(SIZE, (data) => (hasWritten ||= data !== ""));
const app = mountApp(session, terminal, { onQuit: () => undefined });

async function drawRound(onFrame = (): void => undefined) {
  let peakBytes = 0;
  let cpuUs = 0;
  for (let frame = 1; frame <= ROUND_FRAMES; frame++) {
    const start = process.cpuUsage();
    hasWritten = false;
    await session.refresh();
    await app.drawn();
    if (!hasWritten) throw new Error("a frame did not reach the terminal");
    const { user, system } = process.cpuUsage(start);
    cpuUs += user + system;
    onFrame();
    if (frame % SAMPLE_FRAMES === 0) peakBytes = Math.max(peakBytes, liveBytes());
  }
  return { peakBytes, msPerFrame: cpuUs / 1000 / ROUND_FRAMES };
}

const first = await drawRound();
const rounds = [];
while (rounds.length < ROUNDS) rounds.push(await drawRound());
const last = rounds.at(-1) ?? first;
// The control, which shows that a leak would be seen.
const kept: unknown[] = [];
const leaking = await drawRound(() => kept.push(session.getState().snapshot));
app.unmount();

const how = readMachine("llc").execution;
report(
  "tui",
  [
    {
      measure: "Peak live memory after 10,000 frames, to before",
      value: last.peakBytes / first.peakBytes,
      atMost: 1.05,
      how,
    },
    {
      measure: "The same if each of 2,000 frames kept its snapshot",
      value: leaking.peakBytes / last.peakBytes,
      how,
    },
    { measure: "CPU time of a frame", value: last.msPerFrame, unit: "ms", how },
  ],
  { first, rounds, leaking, kept: kept.length },
);
