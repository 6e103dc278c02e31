/** From a TOML value to what the command line's parsers take. */
import { UsageError } from "../base/errors.js";
import { parseBonus, parseSwitch } from "../settings/parse.js";
import type { Bonus } from "../settings/types.js";

export function textOf(value: unknown): string {
  if (typeof value === "number" || typeof value === "bigint") return String(value);
  if (typeof value !== "string") {
    throw new UsageError(
      "this must be text or a number",
      "Give one value, in quotes, or remove the line for the default.",
    );
  }
  if (value.includes("\uFFFD")) {
    throw new UsageError("this value is not valid Unicode", "Save the file as UTF-8.");
  }
  return value;
}

export function bonusTextOf(value: unknown): string {
  return Array.isArray(value) ? value.map(textOf).join(", ") : textOf(value);
}

export function readBonus(value: unknown): Bonus {
  return parseBonus(bonusTextOf(value));
}

export function readBoolean(value: unknown): boolean {
  const word = typeof value === "string" ? value.trim().toLowerCase() : value;
  if (word === true || word === "true") return true;
  if (word === false || word === "false") return false;
  throw new UsageError("this must be true or false", "Write one of the two.");
}

export function readSwitch(value: unknown): boolean {
  return typeof value === "boolean" ? value : parseSwitch(textOf(value));
}
