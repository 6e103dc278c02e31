import type { Line } from "./line.js";

/** Select Graphic Rendition parameters for no colour, 16 colours and 256 colours. */
const STYLES = {
  plain: ["", "", ""],
  strong: ["1", "1", "1"],
  selected: ["1;7", "1;7", "1;7"],
  muted: ["", "2", "38;5;245"],
  border: ["", "2", "38;5;240"],
  key: ["1", "1;36", "1;38;5;74"],
  good: ["", "32", "38;5;71"],
  warning: ["1", "33", "38;5;178"],
  bad: ["1", "31", "38;5;203"],
  fair: ["", "34", "38;5;67"],
  time: ["", "33", "38;5;178"],
  global: ["", "32", "38;5;71"],
  graph: ["", "36", "38;5;74"],
} as const;

const BASIC_BACKGROUNDS = [41, 42, 43, 44, 45, 46, 47, 101, 102, 103, 104, 105, 106];
// Light enough for a black letter, and ordered so that neighbours differ in hue.
const RICH_BACKGROUNDS = [
  75, 215, 114, 204, 141, 221, 44, 218, 142, 252, 166, 158, 170, 137, 33, 35,
];

/** A role, or the number of a process's colour. */
export type Style = keyof typeof STYLES | number;

export type Colours = "none" | "basic" | "rich";

/** From `getColorDepth()`, which honours NO_COLOR, FORCE_COLOR and TERM. */
export function coloursOfDepth(bits: number): Colours {
  if (bits >= 8) return "rich";
  return bits >= 4 ? "basic" : "none";
}

function parametersOf(style: Style, colours: Colours): string {
  if (typeof style === "string")
    return STYLES[style][({ none: 0, basic: 1, rich: 2 } as const)[colours]];
  if (colours === "rich")
    return `38;5;16;48;5;${RICH_BACKGROUNDS[style % RICH_BACKGROUNDS.length]}`;
  return colours === "basic" ? `30;${BASIC_BACKGROUNDS[style % BASIC_BACKGROUNDS.length]}` : "";
}

/** The line as a terminal takes it. */
export function toAnsi(line: Line, colours: Colours): string {
  let output = "";
  let current = "";
  for (const span of line) {
    const wanted = parametersOf(span.style, colours);
    if (wanted !== current) output += wanted === "" ? "\x1b[0m" : `\x1b[0;${wanted}m`;
    output += span.text;
    current = wanted;
  }
  return current === "" ? output : `${output}\x1b[0m`;
}
