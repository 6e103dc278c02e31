import type { CpuSnapshot, ProcessName } from "../../snapshot/snapshot.js";
import { blank, foreignText, join, left, right, text, widthOf, type Line } from "../line.js";
import type { Style } from "../palette.js";
import { TAG_LETTERS } from "../tags.js";
import type { Scene } from "./scene.js";

export const NO_VALUE = "-";
const CHANGE_MARK = "┃";
/** Short of the full block, so that graphs on neighbouring rows do not merge. */
const LEVELS = "▁▂▃▄▅▆▇";

/** Three figures in at most five cells: `999`, `1.23k`, `45.6M`. */
export function formatCount(count: number): string {
  let scaled = Number(Math.round(count).toPrecision(3));
  let unit = 0;
  for (; scaled >= 1000 && unit < 5; unit++) scaled /= 1000;
  return unit === 0 ? String(scaled) : scaled.toPrecision(3) + " kMGTP".charAt(unit);
}

export interface Segment {
  readonly amount: number;
  readonly glyph: string;
  readonly style: Style;
}

/** The segments end to end, on a track whose whole width stands for `full`. */
export function stackedBar(segments: readonly Segment[], full: number, width: number): Line {
  let amount = 0;
  let cells = 0;
  const filled = segments.flatMap((segment) => {
    const start = cells;
    amount += segment.amount;
    cells = full > 0 ? Math.max(start, Math.min(width, Math.round((amount / full) * width))) : 0;
    return text(segment.glyph.repeat(cells - start), segment.style);
  });
  return [...filled, ...text("·".repeat(width - cells), "border")];
}

export function meter(share: number, width: number, style: Style): Line {
  return stackedBar([{ amount: share, glyph: "■", style }], 1, width);
}

/** The latest intervals, newest on the right, from zero to `full` or else to their own peak. */
export function sparkline<Item extends { readonly changed: boolean }>(
  intervals: readonly Item[],
  valueOf: (interval: Item) => number | null,
  { width, style, full }: { width: number; style: Style; full?: number },
): Line {
  const shown = intervals.slice(Math.max(0, intervals.length - width));
  const values = shown.map((interval) => (interval.changed ? null : valueOf(interval)));
  const peak = full ?? Math.max(...values.map((value) => value ?? 0));
  const cells = values.flatMap((value, index) => {
    if (shown[index]?.changed) return text(CHANGE_MARK, "warning");
    if (value === null) return text(" ");
    const level = peak > 0 ? Math.round((value / peak) * (LEVELS.length - 1)) : 0;
    return text(LEVELS.charAt(level), style);
  });
  return [...text("·".repeat(width - cells.length), "border"), ...cells];
}

/** One cell in the process's colour, with its letter unless `bare`. */
function swatch({ tags }: Scene, pid: number, bare = false): Line {
  if (pid === 0) return text("·", "border");
  const tag = tags.get(pid);
  if (tag === undefined) return text("#", "muted");
  return text(bare ? " " : TAG_LETTERS.charAt(tag), tag);
}

/** A cell per pid. Where colour shows how far a run goes, only its first cell has the letter. */
export function strip(scene: Scene, pids: readonly number[]): Line {
  const coloured = scene.colours !== "none";
  return pids.flatMap((pid, index) => swatch(scene, pid, coloured && pid === pids[index - 1]));
}

/**
 * The daemon always finds itself running, since it is the one that looks. On its CPU, this gives
 * what the timeline had before it.
 */
export function runningOn({ snapshot }: Scene, { cpu, running }: CpuSnapshot): ProcessName | null {
  if (running?.pid !== snapshot.pid) return running;
  const pids = snapshot.timeline?.cpus.find((samples) => samples.cpu === cpu)?.pids;
  const earlier = pids?.findLast((pid) => pid !== snapshot.pid);
  if (earlier === 0) return null;
  return snapshot.processes.find(({ pid }) => pid === earlier) ?? running;
}

export function processLabel(scene: Scene, { pid, name }: ProcessName): Line {
  return join([swatch(scene, pid), foreignText(name)]);
}

/** The CPU's number, with a star on a leader. All labels are equally wide. */
export function cpuLabel({ snapshot }: Scene, cpu: number, isLeader: boolean): Line {
  const digits = String(snapshot.cpus.at(-1)?.cpu ?? 0).length;
  return [...right(text(String(cpu)), Math.max(2, digits)), ...text(isLeader ? "*" : " ", "key")];
}

export function domainLabel({ snapshot }: Scene, id: number): Line {
  return text(`d${id}`.padEnd(`d${snapshot.domains.length - 1}`.length), "muted");
}

const COLUMN_GAP = text(" │ ", "border");

export interface Columns {
  readonly count: number;
  readonly width: number;
}

/** How many columns of at least `leastWidth` fit, up to `wanted`, and how wide each then is. */
export function splitWidth(width: number, leastWidth: number, wanted: number): Columns {
  const gap = widthOf(COLUMN_GAP);
  const count = Math.max(1, Math.min(wanted, Math.floor((width + gap) / (leastWidth + gap))));
  return { count, width: Math.floor((width + gap) / count) - gap };
}

/** The same headings over each column. */
export function overColumns(headings: Line, { count, width }: Columns): Line {
  const each = Array.from({ length: count }, () => left(headings, width));
  return join(each, blank(widthOf(COLUMN_GAP)));
}

/** Flows the rows down one column and on into the next. */
export function inColumns(
  rows: readonly (() => Line)[],
  { count, width }: Columns,
): (() => Line)[] {
  const height = Math.ceil(rows.length / count);
  return Array.from({ length: height }, (_, row) => () => {
    const cells = Array.from(
      { length: count },
      (_, column) => rows[column * height + row]?.() ?? [],
    );
    return join(
      cells.map((cell) => left(cell, width)),
      COLUMN_GAP,
    );
  });
}
