/** Valid settings that are unlikely to say what was meant. They are kept as read, with a warning. */
import type { Warning } from "../base/errors.js";
import { quote } from "../text/escape.js";
import { formatBonus, formatBonusValue, formatDuration } from "./format.js";
import { bonusParts, parseBonus, parseBonusValue } from "./parse.js";
import { MAX_BONUS_NS } from "./defaults.js";

/** Less than any thread runs for, so a bonus below it changes no pick. */
const NEGLIGIBLE_NS = 1000;

function likelyValues(parts: readonly string[]): number[] {
  const digits = parts.join("");
  if (/^\d{1,3}( \d{3})+$/.test(parts.join(" ")) && Number(digits) <= MAX_BONUS_NS) {
    return [Number(digits)];
  }
  const valuesNs = parts.map(parseBonusValue);
  // In 5,5,5us, the last value's unit was meant for all.
  const lastScale = (valuesNs.at(-1) ?? 0) / parseFloat(parts.at(-1) ?? "");
  const scales = [...(/\p{L}/u.test(parts.at(-1) ?? "") ? [Math.round(lastScale)] : []), 1e6, 1e3];
  return valuesNs.map((ns, index) => {
    if (/\p{L}/u.test(parts[index] ?? "") || ns >= NEGLIGIBLE_NS) return ns;
    return ns * (scales.find((scale) => ns * scale <= MAX_BONUS_NS) ?? 1);
  });
}

export function doubtBonus(text: string): Warning | undefined {
  const read = parseBonus(text);
  if (formatBonus(read) === "0,0,0") return undefined;
  const parts = bonusParts(text).map((part) => part.trim());
  const meant = likelyValues(parts).map(formatBonusValue).join(",");
  if (formatBonus(parseBonus(meant)) === formatBonus(read)) return undefined;
  const times = [read.time_ns, read.global_time_ns, read.global_ns].map((ns) => formatDuration(ns));
  return {
    message: `the bonus ${quote(text)} is read as ${times.join(", ")}, and nanoseconds aggregate nothing`,
    remedy: `Did you mean "${meant}"? Give each value its unit.`,
  };
}

export function doubtListenAddress(text: string): Warning | undefined {
  const port = /^:(\d+)$/.exec(text.trim())?.[1];
  if (port === undefined) return undefined;
  return {
    message: `metrics at ":${port}" are served on loopback only`,
    remedy: `Write "0.0.0.0:${port}" for every interface, or "${port}" for loopback.`,
  };
}
