import type { ReactNode } from "react";
import type { Tone } from "../palette.js";
import { Runs, type Run } from "./text.js";

const CHANGE_MARK = "┃";
/** Short of the full block, so that graphs on neighbouring rows do not merge. */
const LEVELS = "▁▂▃▄▅▆▇";

function track(cells: number): Run {
  return { text: "·".repeat(cells), tone: "border" };
}

interface BarProps {
  readonly segments: readonly { amount: number; glyph: string; tone: Tone }[];
  /** What the whole width stands for. */
  readonly full: number;
  readonly width: number;
}

export function StackedBar({ segments, full, width }: BarProps): ReactNode {
  let amount = 0;
  let cells = 0;
  const filled = segments.map(({ amount: more, glyph, tone }) => {
    const start = cells;
    amount += more;
    cells = full > 0 ? Math.max(start, Math.min(width, Math.round((amount / full) * width))) : 0;
    return { text: glyph.repeat(cells - start), tone };
  });
  return <Runs runs={[...filled, track(width - cells)]} />;
}

interface SparklineProps<Item> {
  readonly intervals: readonly Item[];
  readonly measure: (interval: Item) => number | null;
  readonly width: number;
  readonly tone: Tone;
  readonly full?: number;
}

/** The latest intervals, newest on the right, from zero to `full` or else to their own peak. */
export function Sparkline<Item extends { readonly changed: boolean }>(
  props: SparklineProps<Item>,
): ReactNode {
  const { intervals, measure, width, tone, full } = props;
  const shown = intervals.slice(Math.max(0, intervals.length - width));
  const values = shown.map((interval) => (interval.changed ? null : measure(interval)));
  const peak = full ?? Math.max(...values.map((value) => value ?? 0));
  const cells = values.map((value, index): Run => {
    if (shown[index]?.changed) return { text: CHANGE_MARK, tone: "warning" };
    if (value === null) return { text: " ", tone };
    const level = peak > 0 ? Math.round(Math.min(1, value / peak) * (LEVELS.length - 1)) : 0;
    return { text: LEVELS.charAt(level), tone };
  });
  return <Runs runs={[track(width - cells.length), ...cells]} />;
}
