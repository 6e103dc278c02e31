import { formatBonus, formatDuration } from "../../settings/format.js";
import { sumOf } from "../../base/sum.js";
import { formatShare } from "../../text/figures.js";
import { aroundLastChange, type Comparison, type Interval } from "../history.js";
import { blank, foreignText, join, left, right, text, type Line } from "../line.js";
import type { Style } from "../palette.js";
import type { Panel, Scene } from "./scene.js";
import { formatCount, NO_VALUE, sparkline } from "./widgets.js";

/** A ratio of two counts, so that it can be taken over any number of intervals. */
interface Measure {
  readonly label: string;
  readonly unit: "share" | "rate" | "duration";
  readonly style: Style;
  /** Which way is better. More picks are neither: that depends on the workload. */
  readonly better: 1 | -1 | 0;
  readonly count: (interval: Interval) => number;
  readonly per: (interval: Interval) => number;
}

const BACK_TO_BACK: Measure = {
  label: "back to back",
  unit: "share",
  style: "time",
  better: 1,
  count: (interval) => interval.sameProcessSwitches,
  per: (interval) => interval.switches,
};

const SIDE_BY_SIDE: Measure = {
  label: "side by side",
  unit: "share",
  style: "global",
  better: 1,
  count: (interval) => interval.matchingPairs,
  per: (interval) => interval.busyPairs,
};

const PICKS: Measure = {
  label: "picks/s",
  unit: "rate",
  style: "graph",
  better: 0,
  count: (interval) => interval.picks,
  per: (interval) => interval.seconds,
};

const WAIT: Measure = {
  label: "mean wait",
  unit: "duration",
  style: "graph",
  better: -1,
  count: (interval) => interval.waitNs,
  per: (interval) => interval.waits,
};

const FORMATS = {
  share: formatShare,
  rate: formatCount,
  duration: (ns: number): string => formatDuration(Math.round(ns), 3),
};

const VALUE_WIDTH = 6;
const COMPARISON_WIDTH = 22;
const MAX_LABEL_WIDTH = 26;
/** Smaller differences are shown, but not coloured as better or worse. */
const NOTABLE_CHANGE = 0.05;
/** The part of all picks from which the title counts a kind of aggregation as happening. */
const NOTABLE_PICK_SHARE = 0.05;

function valueOver(intervals: readonly Interval[], { count, per }: Measure): number | null {
  const whole = sumOf(intervals, per);
  return whole > 0 ? sumOf(intervals, count) / whole : null;
}

function valueCell(value: number | null, measure: Measure, style: Style): Line {
  return right(text(value === null ? NO_VALUE : FORMATS[measure.unit](value), style), VALUE_WIDTH);
}

function difference(before: number | null, after: number | null, measure: Measure): Line {
  if (before === null || after === null) return [];
  const isShare = measure.unit === "share";
  if (!isShare && before === 0) return [];
  const change = isShare ? after - before : after / before - 1;
  const gain = Math.abs(change) < NOTABLE_CHANGE ? 0 : change * measure.better;
  const style = gain === 0 ? "muted" : gain > 0 ? "good" : "bad";
  if (change >= 9) return text(`×${formatCount(change + 1)}`, style);
  const hundredths = Math.round(change * 100);
  return text(`${hundredths > 0 ? "+" : ""}${hundredths}${isShare ? "pt" : "%"}`, style);
}

function comparisonCell(comparison: Comparison, measure: Measure): Line {
  const before = valueOver(comparison.before, measure);
  const after = valueOver(comparison.after, measure);
  return join([
    valueCell(before, measure, "plain"),
    text("→", "muted"),
    valueCell(after, measure, "plain"),
    right(difference(before, after, measure), VALUE_WIDTH),
  ]);
}

function verdict({ history, snapshot }: Scene): string {
  const latest = history.intervals.at(-1);
  if (!latest) return "Measuring";
  const kinds = (["time", "global"] as const).filter(
    (kind) => latest[kind] > latest.picks * NOTABLE_PICK_SHARE,
  );
  // Even with no bonus, a pick counts as time when the fair candidate happens to be a sibling.
  const reorders = latest.overtakes > latest.picks * NOTABLE_PICK_SHARE;
  if (reorders && kinds.length > 0) return `Aggregating: ${kinds.join(" + ")}`;
  if (formatBonus(snapshot.bonus) === "0,0,0") return "Not aggregating: no bonus";
  const isQuiet = snapshot.cpus.every((cpu) => cpu.queue_depth < 2);
  return isQuiet ? "Not aggregating: few threads wait" : "Not aggregating";
}

/** Is aggregation happening, what does it cost, and what did the last change do? */
export function effectPanel(scene: Scene): Panel {
  const { intervals } = scene.history;
  const { perf } = scene.snapshot;
  const measures = [BACK_TO_BACK, SIDE_BY_SIDE, PICKS, WAIT];
  if (perf.available) {
    measures.push({
      label: `${perf.event}/s`,
      unit: "rate",
      style: "graph",
      better: perf.kind === "custom" ? 0 : -1,
      count: (interval) => interval.perfEvents ?? 0,
      per: (interval) => (interval.perfEvents === null ? 0 : interval.seconds),
    });
  }
  const labelWidth = Math.min(
    MAX_LABEL_WIDTH,
    Math.max(...measures.map(({ label }) => label.length)),
  );
  const room = Math.max(0, scene.width - labelWidth - VALUE_WIDTH - 2);
  const comparison = room >= COMPARISON_WIDTH + 6 ? aroundLastChange(scene.history) : undefined;
  const graphWidth = comparison ? room - COMPARISON_WIDTH - 1 : room;

  const rows = measures.map(
    (measure) => (): Line =>
      join([
        left(foreignText(measure.label), labelWidth),
        valueCell(valueOver(intervals.slice(-1), measure), measure, "strong"),
        sparkline(intervals, (interval) => valueOver([interval], measure), {
          width: graphWidth,
          style: measure.style,
          full: measure.unit === "share" ? 1 : undefined,
        }),
        comparison ? comparisonCell(comparison, measure) : [],
      ]),
  );
  if (!perf.available) {
    rows.push(() =>
      join([
        left(text("L2 misses/s"), labelWidth),
        foreignText(`unavailable: ${perf.reason}`, "muted"),
      ]),
    );
  }
  return {
    title: verdict(scene),
    headings: comparison && [
      ...blank(scene.width - COMPARISON_WIDTH),
      ...text("before →  after", "muted"),
    ],
    rows,
  };
}
