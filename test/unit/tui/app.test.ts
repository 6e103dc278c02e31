import { setTimeout as sleep } from "node:timers/promises";
import { stripVTControlCharacters } from "node:util";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { AggschedError } from "../../../src/base/errors.js";
import { NotAnsweringError } from "../../../src/control/client.js";
import { NO_BONUS } from "../../../src/settings/defaults.js";
import { formatSettings } from "../../../src/settings/format.js";
import { runTui } from "../../../src/tui/run.js";
import { Session } from "../../../src/tui/session.js";
import { MadeUpScheduler, QUOTA } from "../../harness/made-up-scheduler.js";
import { Display, terminalStreams } from "../../harness/terminal.js";

const [UP, DOWN, RIGHT, LEFT, END, PAGE_UP] = ["A", "B", "C", "D", "F", "5~"].map(
  (code) => `\x1b[${code}`,
);
const PATIENCE = { timeout: 20_000, interval: 20 };

async function start({ machine, quit = "leave", connect, until, reported } = {}) {
  const size = { columns: 80, rows: 24 };
  const scheduler = new MadeUpScheduler(machine);
  const session = new Session(connect ?? (async () => scheduler), quit, scheduler.meter);
  const display = new Display(size);
  const written = [];
  const terminal = terminalStreams(reported ?? size, (data) => {
    written.push(data);
    display.emulator.write(data);
  });
  const urgency = [];
  const finished = runTui(session, { terminal, until, setUrgent: (is) => urgency.push(is) });
  onTestFinished(() => void terminal.input.emit("end"));
  const shows = (expected) => expect.poll(() => display.text(), PATIENCE).toMatch(expected);
  await shows("aggsched");
  await expect.poll(() => terminal.input.isRaw, PATIENCE).toBe(true);
  return {
    scheduler,
    session,
    display,
    written,
    urgency,
    finished,
    shows,
    ...terminal,
    type: (keys) => terminal.input.write(keys),
    /** No more snapshots come, and the last has been drawn. */
    async freeze() {
      await shows("Aggregating");
      scheduler.snapshot = () => new Promise(() => undefined);
      session.notify("frozen");
      await shows("frozen");
    },
    resize(columns, rows) {
      display.emulator.resize(columns, rows);
      Object.assign(terminal.output, { columns, rows }).emit("resize");
    },
  };
}

describe("tuning", () => {
  test.each([
    ["a preset", "2", "bonus 4K,0,0, slice 3ms"],
    ["a step up", UP, "bonus 10M,5M,5M, slice 3ms"],
    ["quick steps, which add up", `${RIGHT}--${DOWN}`, "bonus 5M,500K,5M, slice 3ms"],
    ["steps, which stop at the limit", `${"+".repeat(9)}-`, "bonus 10M,5M,5M, slice 3ms"],
    ["a step from off the ladder", "2+", "bonus 5K,0,0, slice 3ms"],
    ["the slice, left of the first", `${LEFT}+`, "bonus 5M,5M,5M, slice 5ms"],
    ["a typed value", `${RIGHT}${RIGHT}\r1.5q\x7fms\r`, "bonus 5M,5M,1.5M, slice 3ms"],
    ["three typed values", "\r(1M, 2M, 3M)\r", "bonus 1M,2M,3M, slice 3ms"],
    ["gangs off", "g", "bonus 5M,5M,5M, slice 3ms, gangs off"],
    ["gangs off and on again", "g2g", "bonus 4K,0,0, slice 3ms"],
    ["gangs off, undone", "2gu", "bonus 4K,0,0, slice 3ms"],
    ["undo, step by step", "1233u", "bonus 4K,0,0, slice 3ms"],
  ])("%s", async (_, keys, expected) => {
    const { scheduler, session, type, shows } = await start();
    type(keys);
    await shows("Read back");
    await session.refresh();
    expect(formatSettings(scheduler.settings)).toBe(expected);
    await shows(`Read back from the map: ${expected}`);
  });

  test("the value shown is the one read back, not the one asked for", async () => {
    const { scheduler, type, shows } = await start();
    scheduler.set = async () => scheduler.settings;
    type("1");
    await shows(/time ‹5M›[^]*Read back from the map: bonus 5M,5M,5M/);
  });

  test("a step keeps what somebody else has just set", async () => {
    const { scheduler, type, shows } = await start();
    await scheduler.set({ bonus: { time_ns: 0, global_time_ns: 7, global_ns: 8 } });
    type("+");
    await shows("Read back from the map: bonus 1K,7,8");
  });

  test("bad text, a cancelled prompt and an empty undo change nothing", async () => {
    const { scheduler, type, shows } = await start();
    const set = vi.spyOn(scheduler, "set");
    type("\rsoon\r");
    await shows(/"soon"/);
    type("\r1M");
    await shows(/time: 1M█[^]*esc cancel/);
    type("\x1b");
    await shows("q leave");
    type("u");
    await shows("Nothing to undo");
    expect(set).not.toHaveBeenCalled();
  });

  test("a refusal is shown with its remedy", async () => {
    const { scheduler, type, shows } = await start();
    scheduler.set = () => Promise.reject(new AggschedError("read only", "Run it with sudo."));
    type("1");
    await shows("read only. Run it with sudo.");
  });
});

test("tab goes through the pages, which scroll and stop at their ends", async () => {
  const { type, shows } = await start({ machine: { cpus: 64 } });
  type("\t\t");
  await shows("CPUs 1-18/65");
  type(`${END}jj${PAGE_UP}k`);
  await shows("CPUs 29-46/65");
  type("\t");
  await shows("Timeline 1-18/64");
  type("\x1b[Z\x1b[Z\x1b[Z");
  await shows("back to back");
});

test("the help says what q does, scrolls, and q only closes it", async () => {
  const { type, shows, resize, display } = await start({ quit: "unload" });
  type("?");
  await shows("Unload the scheduler and exit");
  resize(50, 12);
  await shows(/^╭─{48}╮\n/);
  type(END);
  await shows("time or global.");
  type("q");
  await shows("back to back");
  expect(await display.isRestored()).toBe(false);
});

test("it follows the terminal's size, down to one cell and back", async () => {
  const { type, shows, resize } = await start();
  for (const keys of ["?", " "]) {
    type(keys);
    resize(1, 1);
    await shows(/^.{0,2}$/);
    resize(120, 30);
    await shows(/^(.*\n){29}╰.{118}╯$/);
  }
});

test("a frame rewrites only the rows that changed, and never the scrollback", async () => {
  const { session, written, shows, freeze } = await start();
  await freeze();
  written.length = 0;
  session.notify("hello");
  await shows("hello");
  expect(stripVTControlCharacters(written.join("")).trim()).toMatch(/^(│ )?hello +│$/);
  expect(written.join("")).not.toMatch(/\[\d?J/);
});

test("Ctrl-L mends a screen that something else has written to", async () => {
  const { display, type, shows, freeze } = await start();
  await freeze();
  const clean = await display.text();
  display.emulator.write("\r\nBroadcast message\r\n\r\n\x1b[5;5H");
  await shows("Broadcast");
  type("\x0c");
  await expect.poll(() => display.text(), PATIENCE).toBe(clean);
});

test("a console that reports no size is taken for 80x24", async () => {
  const { shows } = await start({ reported: { columns: 0, rows: 0 } });
  await shows(/^(.*\n){23}╰.{78}╯$/);
});

test("tab reaches the quotas only where there are some", async () => {
  const { scheduler, session, type, shows } = await start();
  type("\x1b[Z");
  await shows(/╭ Cgroups/);
  scheduler.extra = { quotas: [QUOTA] };
  await session.refresh();
  type("\t");
  await shows(/╭ Quotas[^]*db.service/);
});

test("it says why the scheduler went away, and starts afresh with the next", async () => {
  let stop;
  let scheduler = new MadeUpScheduler();
  scheduler.watch = () => new Promise((resolve) => (stop = resolve));
  const connect = async () => scheduler ?? Promise.reject(new Error("not running"));
  const { session, type, shows, display } = await start({ connect });
  type("1");
  await shows("before →");

  scheduler = undefined;
  stop("the kernel ejected it: \x1b[2Jstall");
  await shows("the kernel ejected it: \\x1b[2Jstall");
  await session.refresh();
  expect(await display.text()).toContain("the kernel ejected it");

  scheduler = new MadeUpScheduler();
  await shows(/Aggregating[^]*Reconnected/);
  expect(await display.text()).not.toContain("before →");
  type("u");
  await shows("Nothing to undo");
});

test("a daemon that is late once keeps its history, so a change meanwhile is marked", async () => {
  const { scheduler, session, shows } = await start();
  await shows("Aggregating");
  vi.spyOn(scheduler, "snapshot").mockRejectedValueOnce(new NotAnsweringError(5000));
  await session.refresh();
  await scheduler.set({ bonus: NO_BONUS });
  await shows(/Not aggregating: no bonus[^]*┃[^]*did not answer within 5 s/);
});

test("only the first frame and the answer to a key are urgent", async () => {
  const { scheduler, urgency, type, shows } = await start();
  await shows("Aggregating");
  expect(urgency).toEqual([true, false]);
  const { set } = MadeUpScheduler.prototype;
  let whileSetting;
  scheduler.set = (change) => ((whileSetting = urgency.at(-1)), set.call(scheduler, change));
  type("1");
  await shows(/┃[^]*Read back/);
  expect(whileSetting).toBe(true);
  await expect.poll(() => urgency, PATIENCE).toEqual([true, false, true, false]);
});

test("sampling ends with the screen", async () => {
  const { scheduler, type, finished } = await start();
  const rest = vi.spyOn(scheduler.meter, "rest");
  type("q");
  await finished;
  expect(rest).toHaveBeenCalled();
});

test("it rests nine times as long as a refresh cost", async () => {
  const scheduler = new MadeUpScheduler();
  const askedMs = [];
  const snapshot = async () => {
    askedMs.push(performance.now());
    await sleep(250);
    return scheduler.snapshot();
  };
  await start({ connect: async () => ({ snapshot }) });
  await expect.poll(() => askedMs.length, PATIENCE).toBe(3);
  expect(askedMs[2] - askedMs[1]).toBeGreaterThan(2400);
});

describe("the terminal is restored", () => {
  test.each([
    ["after q", ({ type }) => type("q")],
    ["after Ctrl-C in the prompt", ({ type }) => type("\r5\x03")],
    ["when the daemon stops", (_, stop) => stop()],
    ["after a hangup", ({ output }) => output.emit("error", new Error("EIO"))],
  ])("%s", async (_, end) => {
    let stop;
    const tui = await start({ until: new Promise((resolve) => (stop = resolve)) });
    expect(await tui.display.isRestored()).toBe(false);
    end(tui, stop);
    await tui.finished;
    expect(await tui.display.isRestored()).toBe(true);
    expect(tui.input.isRaw).toBe(false);
  });

  test("when a view throws", async () => {
    const { session, finished, display, input } = await start();
    session.update({ snapshot: {} });
    await expect(finished).rejects.toThrow(TypeError);
    expect(await display.isRestored()).toBe(true);
    expect(input.isRaw).toBe(false);
  });
});
