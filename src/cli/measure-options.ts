/** Options that `bench`, `compare` and `sim` share. */
import { Option } from "commander";
import { UsageError } from "../base/errors.js";
import { formatBonus } from "../settings/format.js";
import { DOMAIN_MODES, parseDomainMode } from "../settings/parse.js";
import type { Bonus } from "../settings/types.js";
import { quote } from "../text/escape.js";
import { parseBonusFlag } from "./options.js";

export function wholeNumber(flag: string, min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new UsageError(
      `${quote(text)} is not a value for ${flag}`,
      `Give a whole number from ${min} to ${max}.`,
    );
  };
}

export function patternOf<Name extends string>(names: readonly Name[]): (text: string) => Name {
  return (text) => {
    const pattern = names.find((name) => name === text.trim().toLowerCase());
    if (pattern) return pattern;
    throw new UsageError(`${quote(text)} is not a pattern`, `Choose from ${names.join(", ")}.`);
  };
}

export function listOf<Item>(
  parse: (text: string) => Item,
): (text: string, earlier?: Item[]) => Item[] {
  return (text, earlier = []) => [...new Set([...earlier, ...text.split(",").map(parse)])];
}

export function bonusesOption(defaults: readonly Bonus[]): Option {
  const names = defaults.map(formatBonus).join(" ");
  return new Option(
    "--bonus <T,GT,G>",
    `a setting to measure; repeat it for more (default: ${names})`,
  ).argParser((text, earlier: readonly Bonus[] | undefined = []) => {
    const bonus = parseBonusFlag(text);
    return [...earlier.filter((other) => formatBonus(other) !== formatBonus(bonus)), bonus];
  });
}

export function roundsOption(min: number, defaults: string): Option {
  return new Option("--rounds <N>", `runs of each setting (default: ${defaults})`).argParser(
    wholeNumber("--rounds", min, 10_000),
  );
}

export function domainOption(): Option {
  return new Option("--domain <KIND>", "as for load")
    .choices(DOMAIN_MODES)
    .argParser(parseDomainMode);
}
