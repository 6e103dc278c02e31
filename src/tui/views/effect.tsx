import type { ReactNode } from "react";
import { sumOf } from "../../base/sum.js";
import { formatBonus, formatDuration } from "../../settings/format.js";
import { escapeText } from "../../text/escape.js";
import { formatShare } from "../../text/figures.js";
import { aroundLastChange, type Comparison, type Interval } from "../history.js";
import type { Tone } from "../palette.js";
import { Sparkline } from "./graphs.js";
import { Panel, type Place } from "./panel.js";
import { useScene, type Scene } from "./scene.js";
import { TableRow, widthBeside, type Column } from "./table.js";
import { formatCount, NO_VALUE, Span, type Run } from "./text.js";

/** A ratio of two counts, so that it can be taken over any number of intervals. */
interface Measure {
  readonly label: string;
  readonly unit: "share" | "rate" | "duration";
  readonly tone: Tone;
  /** Which way is better. More picks are neither: that depends on the workload. */
  readonly better: 1 | -1 | 0;
  readonly count: (interval: Interval) => number;
  readonly per: (interval: Interval) => number;
}

const BACK_TO_BACK: Measure = {
  label: "back to back",
  unit: "share",
  tone: "time",
  better: 1,
  count: (interval) => interval.sameProcessSwitches,
  per: (interval) => interval.switches,
};

const SIDE_BY_SIDE: Measure = {
  label: "side by side",
  unit: "share",
  tone: "global",
  better: 1,
  count: (interval) => interval.matchingPairs,
  per: (interval) => interval.busyPairs,
};

const WHOLE_GANGS: Measure = {
  label: "whole gangs",
  unit: "share",
  tone: "gang",
  better: 1,
  count: (interval) => interval.wholeGangTicks,
  per: (interval) => interval.gangTicks,
};

const PICKS: Measure = {
  label: "picks/s",
  unit: "rate",
  tone: "graph",
  better: 0,
  count: (interval) => interval.picks,
  per: (interval) => interval.seconds,
};

const WAIT: Measure = {
  label: "mean wait",
  unit: "duration",
  tone: "graph",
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

function format(value: number | null, { unit }: Measure): string {
  return (value === null ? NO_VALUE : FORMATS[unit](value)).padStart(VALUE_WIDTH);
}

function difference(before: number | null, after: number | null, measure: Measure): Run {
  const isShare = measure.unit === "share";
  if (before === null || after === null || (!isShare && before === 0)) {
    return { text: "", tone: "plain" };
  }
  const change = isShare ? after - before : after / before - 1;
  const gain = Math.abs(change) < NOTABLE_CHANGE ? 0 : change * measure.better;
  const tone = gain === 0 ? "muted" : gain > 0 ? "good" : "bad";
  if (change >= 9) return { text: `×${formatCount(change + 1)}`, tone };
  const hundredths = Math.round(change * 100);
  return { text: `${hundredths > 0 ? "+" : ""}${hundredths}${isShare ? "pt" : "%"}`, tone };
}

function BeforeAndAfter(props: Comparison & { measure: Measure }): ReactNode {
  const { measure } = props;
  const before = valueOver(props.before, measure);
  const after = valueOver(props.after, measure);
  const { text, tone } = difference(before, after, measure);
  return (
    <Span>
      {format(before, measure)} <Span tone="muted">→</Span> {format(after, measure)}{" "}
      <Span tone={tone}>{text.padStart(VALUE_WIDTH)}</Span>
    </Span>
  );
}

export function verdict({ history, snapshot }: Scene): string {
  const latest = history.intervals.at(-1);
  if (!latest) return "Measuring";
  const isNotable = (picks: number): boolean => picks > latest.picks * NOTABLE_PICK_SHARE;
  // Even with no bonus, a pick counts as time when the fair candidate happens to be a sibling.
  const byRule = isNotable(latest.overtakes) ? (["time", "global"] as const) : [];
  // aggsched's own threads can have gang picks, but never gang ticks.
  const byGang = latest.gangTicks > 0 ? (["gang"] as const) : [];
  const kinds = [...byRule, ...byGang].filter((kind) => isNotable(latest[kind]));
  if (kinds.length > 0) return `Aggregating: ${kinds.join(" + ")}`;
  if (formatBonus(snapshot.bonus) === "0,0,0") return "Not aggregating: no bonus";
  const isQuiet = snapshot.cpus.every((cpu) => cpu.queue_depth < 2);
  return isQuiet ? "Not aggregating: few threads wait" : "Not aggregating";
}

function measuresOf({ history, snapshot: { perf } }: Scene): Measure[] {
  const hasGangs = history.intervals.some((interval) => interval.gangTicks > 0);
  const measures = [BACK_TO_BACK, SIDE_BY_SIDE, ...(hasGangs ? [WHOLE_GANGS] : []), PICKS, WAIT];
  if (perf.available) {
    measures.push({
      label: `${escapeText(perf.event)}/s`,
      unit: "rate",
      tone: "graph",
      better: perf.kind === "custom" ? 0 : -1,
      count: (interval) => interval.perfEvents ?? 0,
      per: (interval) => (interval.perfEvents === null ? 0 : interval.seconds),
    });
  }
  return measures;
}

export interface EffectTable {
  readonly columns: readonly Column<Measure>[];
  readonly rows: readonly ReactNode[];
}

/** `isShort` leaves out the picks, which the CPUs have too. */
export function effectTable(scene: Scene, isShort = false): EffectTable {
  const { intervals } = scene.history;
  const { perf } = scene.snapshot;
  const measures = measuresOf(scene).filter((measure) => !isShort || measure !== PICKS);
  const labelWidth = Math.min(
    MAX_LABEL_WIDTH,
    Math.max(...measures.map(({ label }) => label.length)),
  );
  const room = widthBeside(scene.width, [labelWidth, VALUE_WIDTH]);
  const comparison = room >= COMPARISON_WIDTH + 6 ? aroundLastChange(scene.history) : undefined;
  const graphWidth = comparison ? room - COMPARISON_WIDTH - 1 : room;
  const columns: Column<Measure>[] = [
    { width: labelWidth, cell: ({ label }) => <Span>{label}</Span> },
    {
      width: VALUE_WIDTH,
      cell: (measure) => (
        <Span tone="strong">{format(valueOver(intervals.slice(-1), measure), measure)}</Span>
      ),
    },
    {
      width: graphWidth,
      cell: (measure) => (
        <Sparkline
          intervals={intervals}
          measure={(interval) => valueOver([interval], measure)}
          width={graphWidth}
          tone={measure.tone}
          full={measure.unit === "share" ? 1 : undefined}
        />
      ),
    },
    {
      heading: "before →  after",
      width: comparison ? COMPARISON_WIDTH : 0,
      cell: (measure) => comparison && <BeforeAndAfter {...comparison} measure={measure} />,
    },
  ];

  const rows = measures.map((measure) => (
    <TableRow key={measure.label} columns={columns} item={measure} />
  ));
  if (!perf.available) {
    rows.push(
      <Span key="unavailable">
        {"L2 misses/s".padEnd(labelWidth)}{" "}
        <Span tone="muted">unavailable: {escapeText(perf.reason)}</Span>
      </Span>,
    );
  }
  return { columns, rows };
}

/** Is aggregation happening, what does it cost, and what did the last change do? */
export function EffectPanel(props: Place & EffectTable): ReactNode {
  return <Panel {...props} title={verdict(useScene())} />;
}
