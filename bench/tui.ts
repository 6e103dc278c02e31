/** The TUI's memory over 10,000 frames of changing numbers, and the cost of a frame. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { readMachine } from "../src/measure/machine.js";
import { toAnsi } from "../src/tui/palette.js";
import { importApp } from "../src/tui/run.js";
import { Session } from "../src/tui/session.js";
import { drawDashboard } from "../src/tui/views/dashboard.js";
import { MadeUpScheduler } from "../test/harness/made-up-scheduler.js";
import { terminalStreams } from "../test/harness/terminal.js";
import { report } from "./lib/report.js";

const SIZE = { columns: 80, rows: 24 };
const FRAMES = 10_000;
/** Enough to fill the histories and for the compiler to settle. */
const WARM_UP_FRAMES = 2000;
const CONTROL_FRAMES = 200;

const { mountApp } = await importApp();
const { render, Text } = await import("ink");
const { createElement } = await import("react");

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc") as () => void;

function liveHeapBytes(): number {
  collectGarbage();
  collectGarbage();
  return process.memoryUsage().heapUsed;
}

async function measure(frames: number, drawFrame: () => Promise<void>) {
  const heapBefore = liveHeapBytes();
  const start = process.cpuUsage();
  for (let frame = 0; frame < frames; frame++) {
    await drawFrame();
    await nextTurn();
  }
  const { user, system } = process.cpuUsage(start);
  const heapAfter = liveHeapBytes();
  return {
    heapRatio: heapAfter / heapBefore,
    bytesPerFrame: (heapAfter - heapBefore) / frames,
    msPerFrame: (user + system) / 1000 / frames,
  };
}

const scheduler = new MadeUpScheduler({ cpus: 4, noisy: true });
const session = new Session(() => Promise.resolve(scheduler), "leave");
let writes = 0;
const terminal = terminalStreams(SIZE, () => writes++);

const app = mountApp(session, terminal, () => undefined);
await measure(WARM_UP_FRAMES, () => session.refresh());
writes = 0;
const ours = await measure(FRAMES, () => session.refresh());
if (writes < FRAMES) throw new Error(`only ${writes} of ${FRAMES} frames reached the terminal`);
app.unmount();

// The control, which also shows that a leak would be seen: the same frames as Ink's <Text>.
const ink = render(null, { stdout: terminal.output, debug: true, patchConsole: false });
async function drawThroughInk(): Promise<void> {
  await session.refresh();
  const state = session.getState();
  if (!state.snapshot) throw new Error(state.absence);
  const { lines } = drawDashboard(state, state.snapshot, SIZE, "rich");
  ink.rerender(createElement(Text, null, lines.map((line) => toAnsi(line, "rich")).join("\n")));
}
await measure(CONTROL_FRAMES / 4, drawThroughInk);
const control = await measure(CONTROL_FRAMES, drawThroughInk);
ink.unmount();

const how = readMachine("llc").execution;
report(
  "tui",
  [
    {
      measure: "Live heap after 10,000 frames, to before",
      value: ours.heapRatio,
      atMost: 1.05,
      how,
    },
    { measure: "Heap kept per frame", value: ours.bytesPerFrame, unit: "B", how },
    { measure: "The same through Ink's <Text>", value: control.bytesPerFrame, unit: "B", how },
    {
      measure: "CPU time of a frame, to Ink's <Text>",
      value: ours.msPerFrame / control.msPerFrame,
      how,
    },
  ],
  { ours, control },
);
