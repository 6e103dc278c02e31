import type { ReactNode } from "react";
import { formatShare } from "../../text/figures.js";
import { Box, Text } from "../ink.js";
import { lookOf, type Tone } from "../palette.js";
import { useScene } from "./scene.js";

export const NO_VALUE = "-";

/** Three figures in at most five cells: `999`, `1.23k`, `45.6M`. */
export function formatCount(count: number): string {
  let scaled = Number(Math.round(count).toPrecision(3));
  let unit = 0;
  for (; scaled >= 1000 && unit < 5; unit++) scaled /= 1000;
  return unit === 0 ? String(scaled) : scaled.toPrecision(3) + " kMGTP".charAt(unit);
}

export const CPUS_WIDTH = 5;

/** A percentage of one CPU, as top(1) has it; from 100 CPUs on, the number of CPUs. */
export function formatCpus(cpus: number): string {
  if (cpus < 99.99) return formatShare(cpus);
  return cpus < 9999 ? `${Math.round(cpus)}×` : `${Math.round(cpus / 1000)}k×`;
}

interface SpanProps {
  readonly tone?: Tone;
  /** Somebody else's words, such as a process name, go through `escapeText` first. */
  readonly children: ReactNode;
}

/** Text on one row, which ends in an ellipsis if it is cut. */
export function Span({ tone = "plain", children }: SpanProps): ReactNode {
  return (
    <Text wrap="truncate" {...lookOf(tone, useScene().colours)}>
      {children}
    </Text>
  );
}

export interface Run {
  readonly text: string;
  readonly tone: Tone;
}

/** The runs end to end. Neighbours of one tone are joined, since Ink's work grows with the spans. */
export function Runs({ runs }: { readonly runs: readonly Run[] }): ReactNode {
  const joined: { text: string; tone: Tone }[] = [];
  for (const run of runs) {
    const last = joined.at(-1);
    if (last?.tone === run.tone) last.text += run.text;
    else joined.push({ ...run });
  }
  return (
    <Span>
      {joined.map(({ text, tone }, index) => (
        <Span key={index} tone={tone}>
          {text}
        </Span>
      ))}
    </Span>
  );
}

/** One row with as many of the leading children as fit whole: the others wrap out of sight. */
export function Fitting({ gap, children }: { gap: number; children: ReactNode }): ReactNode {
  return (
    <Box height={1} columnGap={gap} flexWrap="wrap" overflowY="hidden">
      {children}
    </Box>
  );
}
