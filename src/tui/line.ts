import stringWidth from "string-width";
import { escapeText } from "../text/escape.js";
import type { Style } from "./palette.js";

export interface Span {
  readonly text: string;
  /** In terminal cells. */
  readonly width: number;
  readonly style: Style;
}

/** One row of the screen, or a part of one. */
export type Line = readonly Span[];

export interface Size {
  readonly columns: number;
  readonly rows: number;
}

const graphemes = new Intl.Segmenter();

/** Our own words and glyphs, each of which is one cell wide. */
export function text(content: string, style: Style = "plain"): Line {
  return [{ text: content, width: content.length, style }];
}

/** Somebody else's words, such as a process name. */
export function foreignText(content: string, style: Style = "plain"): Line {
  const escaped = escapeText(content);
  return [{ text: escaped, width: stringWidth(escaped), style }];
}

export function blank(width: number): Line {
  return text(" ".repeat(Math.max(0, width)));
}

export function widthOf(line: Line): number {
  return line.reduce((sum, span) => sum + span.width, 0);
}

/** Empty parts are left out. */
export function join(parts: readonly Line[], separator: Line = blank(1)): Line {
  const line: Span[] = [];
  for (const part of parts) {
    if (line.length > 0 && part.length > 0) line.push(...separator);
    line.push(...part);
  }
  return line;
}

function cutSpan(span: Span, room: number): Span {
  if (/^[ -~·─-▟]*$/.test(span.text))
    return { ...span, text: span.text.slice(0, room), width: room };
  let kept = "";
  let width = 0;
  for (const { segment } of graphemes.segment(span.text)) {
    const segmentWidth = stringWidth(segment);
    if (width + segmentWidth > room) break;
    kept += segment;
    width += segmentWidth;
  }
  return { ...span, text: kept, width };
}

/** At most `width` cells, ending in an ellipsis if something was lost. */
export function truncate(line: Line, width: number): Line {
  if (widthOf(line) <= width) return line;
  const kept: Span[] = [];
  let room = width - 1;
  if (room < 0) return kept;
  for (const span of line) {
    if (span.width > room) return [...kept, cutSpan(span, room), ...text("…", "muted")];
    kept.push(span);
    room -= span.width;
  }
  return kept;
}

/** Exactly `width` cells, with the content on the left. */
export function left(line: Line, width: number): Line {
  const kept = truncate(line, width);
  return [...kept, ...blank(width - widthOf(kept))];
}

/** Exactly `width` cells, with the content on the right. */
export function right(line: Line, width: number): Line {
  const kept = truncate(line, width);
  return [...blank(width - widthOf(kept)), ...kept];
}

/** Joins as many of the leading parts as fit whole. */
export function joinFitting(parts: readonly Line[], separator: Line, width: number): Line {
  const line = join(parts, separator);
  if (widthOf(line) <= width || parts.length <= 1) return line;
  return joinFitting(parts.slice(0, -1), separator, width);
}
