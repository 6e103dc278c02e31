/**
 * Regenerates docs/images/tui.svg from the real scheduler in a guest.
 * Run `make build`, then `npx tsx scripts/capture-tui.ts`.
 */
import type { IBufferCell } from "@xterm/headless";
import { mkdirSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { element, textElement } from "../src/measure/chart/svg.js";
import type { TerminalSize } from "../test/harness/channel.js";
import { Guest } from "../test/harness/guest.js";
import { Display } from "../test/harness/terminal.js";

const IMAGE = new URL("../docs/images/tui.svg", import.meta.url);
const IMAGE_SIZE: TerminalSize = { columns: 100, rows: 30 };
/** Cells of a graph. An emulated guest rests for many seconds after each. */
const ENOUGH_BEFORE = /picks\/s.*[▁-▇]{5}/;
const ENOUGH_AFTER = /picks\/s.*┃[▁-▇]{4}/;
const START_TIMEOUT_MS = 300_000;

const CELL = { width: 9, height: 19, baseline: 14 };
const MARGIN = 12;
const [FOREGROUND, BACKGROUND] = ["#d8d8d8", "#15171a"];
const LEVELS = "▁▂▃▄▅▆▇█";
const SHADES: Record<string, number> = { "░": 0.35, "▒": 0.65 };

/** The TUI uses only the colour cube and the greys of xterm's 256. */
function colourOf(index: number): string {
  const cube = [36, 6, 1].map((step) => Math.floor((index - 16) / step) % 6);
  const grey = 8 + (index - 232) * 10;
  return `rgb(${index >= 232 ? [grey, grey, grey] : cube.map((level) => level && 55 + level * 40)})`;
}

interface Run {
  readonly column: number;
  readonly look: { fill: string; behind: string | undefined; isBold: boolean };
  readonly glyphs: string[];
}

function lookOf(cell: IBufferCell): Run["look"] {
  const fill = cell.isFgDefault() ? FOREGROUND : colourOf(cell.getFgColor());
  const behind = cell.isBgDefault() ? undefined : colourOf(cell.getBgColor());
  const isBold = Boolean(cell.isBold());
  return cell.isInverse() ? { fill: BACKGROUND, behind: fill, isBold } : { fill, behind, isBold };
}

/** Words, and repeats of one glyph, so that no font's spacing can move a column. */
function runsOf({ emulator }: Display, row: number): Run[] {
  const runs: Run[] = [];
  for (let column = 0; column < emulator.cols; column++) {
    const cell = emulator.buffer.active.getLine(row)?.getCell(column);
    if (!cell) continue;
    const [look, glyph, last] = [lookOf(cell), cell.getChars() || " ", runs.at(-1)];
    const continues = last && (last.glyphs[0] === glyph || /^[!-~]+$/.test(last.glyphs[0] + glyph));
    if (continues && JSON.stringify(last.look) === JSON.stringify(look)) last.glyphs.push(glyph);
    else runs.push({ column, look, glyphs: [glyph] });
  }
  return runs;
}

/** Path data from the middle of a cell, for the glyphs of the frame. */
const [UP, DOWN, LEFT, RIGHT] = ["v-9.5m0 9.5", "v9.5m0-9.5", "h-4.5m4.5 0", "h4.5m-4.5 0"];
const STROKES: Record<string, string> = {
  "─": LEFT + RIGHT,
  "│": UP + DOWN,
  "├": UP + DOWN + RIGHT,
  "┤": UP + DOWN + LEFT,
  "╭": DOWN + RIGHT,
  "╮": DOWN + LEFT,
  "╰": UP + RIGHT,
  "╯": UP + LEFT,
};

/** Blocks and lines are drawn as shapes, as terminals do: a font's would leave gaps. */
function drawRun({ column, look, glyphs }: Run, row: number): string[] {
  const [x, y] = [MARGIN + column * CELL.width, MARGIN + row * CELL.height];
  const { fill, behind, isBold } = look;
  const [glyph = " "] = glyphs;
  const width = glyphs.length * CELL.width;
  const block = (colour: string, eighths: number, more = {}): string => {
    const height = ((CELL.height - 1) * eighths) / 8;
    return element("rect", {
      x,
      y: y + CELL.height - 1 - height,
      width,
      height,
      fill: colour,
      ...more,
    });
  };
  const shapes = behind ? [block(behind, 8)] : [];
  if (glyph === " ") return shapes;
  if (LEVELS.includes(glyph)) return [block(fill, LEVELS.indexOf(glyph) + 1)];
  if (glyph in SHADES) return [block(fill, 8, { opacity: String(SHADES[glyph]) })];
  if (glyph in STROKES) {
    const d = `M${x + CELL.width / 2} ${y + CELL.height / 2}${STROKES[glyph]}h${width - CELL.width}${STROKES[glyph]}`;
    return [element("path", { d, stroke: fill, fill: "none" })];
  }
  const place = { x, y: y + CELL.baseline, textLength: width, fill };
  return [
    ...shapes,
    textElement("text", isBold ? { ...place, "font-weight": "bold" } : place, glyphs.join("")),
  ];
}

function toSvg(display: Display): string {
  const { cols, rows } = display.emulator;
  const [width, height] = [cols * CELL.width + 2 * MARGIN, rows * CELL.height + 2 * MARGIN];
  return element(
    "svg",
    {
      xmlns: "http://www.w3.org/2000/svg",
      viewBox: `0 0 ${width} ${height}`,
      width,
      height,
      "font-family": "DejaVu Sans Mono, Menlo, Consolas, monospace",
      "font-size": 15,
    },
    textElement(
      "title",
      {},
      "aggsched in an emulated guest, after a change from 0,0,0 to 5M,5M,5M",
    ),
    element("rect", { width, height, rx: 8, fill: BACKGROUND }),
    ...Array.from({ length: rows }, (_, row) =>
      runsOf(display, row).flatMap((run) => drawRun(run, row)),
    ).flat(),
  );
}

const guest = await Guest.boot({});
try {
  const job = await guest.start("exec aggsched load --bonus 0,0,0", {
    terminal: IMAGE_SIZE,
    env: { TERM: "xterm-256color" },
  });
  const display = Display.of(job, IMAGE_SIZE);
  await job.waitForOutput(/back to back/, START_TIMEOUT_MS);
  // The screen does not outrank the work, and would wait long for an emulated frame's CPU time.
  const workload = await guest.start(
    "exec nice -n 19 aggsched-workload --processes 4 --threads 10 --duration-ms 3600000 --announce",
  );
  await workload.waitForOutput(/pids/, START_TIMEOUT_MS);
  const until = async (shown: RegExp): Promise<void> => {
    const signal = AbortSignal.timeout(START_TIMEOUT_MS);
    while (!shown.test(await display.text())) await sleep(200, undefined, { signal });
  };
  await until(ENOUGH_BEFORE);
  job.write("5");
  await until(ENOUGH_AFTER);

  mkdirSync(new URL(".", IMAGE), { recursive: true });
  writeFileSync(IMAGE, `${toSvg(display)}\n`);
} finally {
  await guest.close();
}
