/** Settings as people write them. Each function returns a valid value or throws a `UsageError`. */
import { isIPv6 } from "node:net";
import { UsageError } from "../base/errors.js";
import { quote } from "../text/escape.js";
import { nearest } from "../text/nearest.js";
import { bonusOf } from "./defaults.js";
import type { Bonus, DomainMode, ListenAddress } from "./types.js";
import {
  BONUS_FORM,
  SLICE_FORM,
  validateBonusValue,
  validatePid,
  validateSlice,
} from "./validate.js";

type Units = ReadonlyMap<string, number>;

const TIME_UNITS = { ns: 1, us: 1e3, µs: 1e3, μs: 1e3, ms: 1e6, s: 1e9 };
const NANOSECOND_UNITS: Units = new Map(
  Object.entries({ ...TIME_UNITS, "": 1, k: 1e3, m: 1e6, g: 1e9 }),
);
const DURATION_UNITS: Units = new Map(
  Object.entries({ ...TIME_UNITS, "": 1e9, m: 60e9, min: 60e9, h: 3600e9 }),
);

const QUANTITY = /^([+-]?)(\d[\d_]{0,24})?(?:\.(\d{1,24}))?\s*(\p{L}*)$/u;

/** Scales in integers, as 4.1 * 1e6 is not whole in floating point. Undefined if it is no number. */
function readQuantity(text: string, units: Units): number | undefined {
  const [, sign, whole = "", fraction = "", unit = ""] = QUANTITY.exec(text.trim()) ?? [];
  const scale = units.get(unit.toLowerCase());
  if (scale === undefined || whole + fraction === "") return undefined;
  const scaled = BigInt(whole.replaceAll("_", "") + fraction) * BigInt(scale);
  return Number(`${sign}${scaled}e-${fraction.length}`);
}

/** One of the three bonuses, in nanoseconds. */
export function parseBonusValue(text: string): number {
  const ns = readQuantity(text, NANOSECOND_UNITS);
  if (ns === undefined) throw new UsageError(`${quote(text.trim())} is not a bonus`, BONUS_FORM);
  return validateBonusValue(ns);
}

function withoutBrackets(text: string): string {
  return text.trim().replace(/^\((.*)\)$|^\[(.*)\]$/s, "$1$2");
}

/** The values of a bonus, as they were written. */
export function bonusParts(text: string): string[] {
  const list = withoutBrackets(text);
  return list.includes(",") ? list.split(",") : list.trim().split(/\s(?=[\d.])/);
}

/** `5M,0,0`, `(5ms, 500us, 1.5M)`, one value for all three, or `none`. */
export function parseBonus(text: string): Bonus {
  const list = withoutBrackets(text);
  if (/^(none|off)$/i.test(list)) return bonusOf(0, 0, 0);
  // 5,000,000 would otherwise pass for 5,0,0.
  if (/^\d{1,3}(,\d{3})+$/.test(list) && list.includes(",0")) {
    throw new UsageError(`${quote(list)} has commas inside a number`, BONUS_FORM);
  }
  const parts = bonusParts(text);
  const [time, globalTime, global] = parts.map(parseBonusValue);
  if (time === undefined || (parts.length !== 1 && parts.length !== 3)) {
    throw new UsageError(`${quote(text)} has ${parts.length} values, not 1 or 3`, BONUS_FORM);
  }
  return bonusOf(time, globalTime ?? time, global ?? time);
}

/** In nanoseconds. It is written like a bonus: `3ms`, `3M` or `3000000`. */
export function parseSlice(text: string): number {
  const ns = readQuantity(text, NANOSECOND_UNITS);
  if (ns === undefined) throw new UsageError(`${quote(text)} is not a slice`, SLICE_FORM);
  return validateSlice(ns);
}

/** Below the 24.8 days that a Node timer can wait. */
const MAX_DURATION_HOURS = 500;

/** A stretch of wall time, in nanoseconds. As for sleep(1), `5` is seconds and `5m` minutes. */
export function parseDuration(text: string): number {
  const ns = readQuantity(text, DURATION_UNITS);
  if (ns === undefined || ns < 1 || ns > MAX_DURATION_HOURS * 3600e9) {
    throw new UsageError(
      `${quote(text)} is not a usable duration`,
      `Give a time above zero and up to ${MAX_DURATION_HOURS}h, such as 500ms, 10s or 2min.`,
    );
  }
  return Math.round(ns);
}

/** `PORT` on loopback, `HOST:PORT` or `[IPV6]:PORT`. */
export function parseListenAddress(text: string): ListenAddress {
  const [, ipv6, name, digits] = /^(?:\[(.+)\]:|([\w.-]*):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  const port = Number(digits);
  if (!(port >= 1 && port <= 65535) || (ipv6 !== undefined && !isIPv6(ipv6))) {
    throw new UsageError(
      `${quote(text)} is not an address to listen on`,
      "Give [HOST:]PORT with a port from 1 to 65535, such as 9464, 0.0.0.0:9464 or [::1]:9464.",
    );
  }
  return { host: ipv6 ?? (name || "127.0.0.1"), port };
}

export const DOMAIN_MODES: readonly DomainMode[] = ["llc", "system"];

export function parseDomainMode(text: string): DomainMode {
  const mode = DOMAIN_MODES.find((name) => name === text.trim().toLowerCase());
  if (mode) return mode;
  throw new UsageError(
    `${quote(text)} is not a kind of domain`,
    `Did you mean "${nearest(text, DOMAIN_MODES)}"? llc is a domain per last-level cache, and system a single one.`,
  );
}

export function parseSwitch(text: string): boolean {
  if (/^(on|true|yes|1)$/i.test(text.trim())) return true;
  if (/^(off|false|no|0)$/i.test(text.trim())) return false;
  throw new UsageError(`${quote(text)} is neither on nor off`, "Give one of the two.");
}

/** A group's name or number. Whether it exists is asked later, as a directory may not be up yet. */
export function parseGroup(text: string): string {
  if (/^[^\p{Cc}:]{1,256}$/u.test(text)) return text;
  throw new UsageError(`${quote(text)} cannot name a group`, "Give a group's name or number.");
}

export function parsePid(text: string): number {
  return validatePid(/^\d+$/.test(text.trim()) ? Number(text) : undefined);
}
