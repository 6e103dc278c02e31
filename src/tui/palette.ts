import type { TextProps } from "./ink.js";

export type Look = Pick<TextProps, "color" | "backgroundColor" | "bold" | "dimColor" | "inverse">;

export type Colours = "none" | "basic" | "rich";

function everywhere(look: Look): Record<Colours, Look> {
  return { none: look, basic: look, rich: look };
}

function hue(basic: Look["color"], rich: number, look: Look = {}): Record<Colours, Look> {
  return {
    none: look,
    basic: { ...look, color: basic },
    rich: { ...look, color: `ansi256(${rich})` },
  };
}

const TONES = {
  plain: everywhere({}),
  strong: everywhere({ bold: true }),
  selected: everywhere({ bold: true, inverse: true }),
  muted: { ...hue(undefined, 245), basic: { dimColor: true } },
  border: { ...hue(undefined, 240), basic: { dimColor: true } },
  key: hue("cyan", 74, { bold: true }),
  good: hue("green", 71),
  warning: { ...hue("yellow", 178), none: { bold: true } },
  bad: { ...hue("red", 203), none: { bold: true } },
  fair: hue("blue", 67),
  time: hue("yellow", 178),
  global: hue("green", 71),
  gang: hue("magenta", 176),
  graph: hue("cyan", 74),
} satisfies Record<string, Record<Colours, Look>>;

const HUES = ["red", "green", "yellow", "blue", "magenta", "cyan"];
const BASIC_BACKGROUNDS = [...HUES, "white", ...HUES.map((name) => `${name}Bright`)];
// Light enough for a black letter, and ordered so that neighbours differ in hue.
const RICH_BACKGROUNDS = [
  75, 215, 114, 204, 141, 221, 44, 218, 142, 252, 166, 158, 170, 137, 33, 35,
].map((index) => `ansi256(${index})`);

/** A role, or the number of a process's colour. */
export type Tone = keyof typeof TONES | number;

/** From `getColorDepth()`, which honours NO_COLOR, FORCE_COLOR and TERM. */
export function coloursOfDepth(bits: number): Colours {
  if (bits >= 8) return "rich";
  return bits >= 4 ? "basic" : "none";
}

export function lookOf(tone: Tone, colours: Colours): Look {
  if (typeof tone === "string") return TONES[tone][colours];
  if (colours === "none") return {};
  const [color, backgrounds] =
    colours === "rich" ? ["ansi256(16)", RICH_BACKGROUNDS] : ["black", BASIC_BACKGROUNDS];
  return { color, backgroundColor: backgrounds[tone % backgrounds.length] };
}
