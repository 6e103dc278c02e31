/** A TOML document whose values know their line, and whose keys may be in any letter case. */
import { parse, TomlError } from "smol-toml";
import { AggschedError, UsageError } from "../base/errors.js";
import { isRecord } from "../settings/validate.js";
import { quote } from "../text/escape.js";
import { nearest } from "../text/nearest.js";

type KeyPath = readonly (string | number)[];

interface Source {
  readonly fileName: string;
  readonly lines: readonly string[];
}

function parseToml(text: string): unknown {
  return parse(text, { integersAsBigInt: "asNeeded" });
}

/** What the first `count` lines define, if need be with an open list closed or lines left off. */
function definedBy(lines: readonly string[], count: number): unknown {
  for (; count > 0; count--) {
    for (const ending of ["", "\n]"]) {
      try {
        return parseToml(lines.slice(0, count).join("\n") + ending);
      } catch {
        // The cut fell inside a value.
      }
    }
  }
  return {};
}

/** The parser keeps no positions, so this bisects for the line that first defines the path. */
function lineOf(path: KeyPath, lines: readonly string[]): number {
  let [low, high] = [1, lines.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    const found = path.reduce(
      (value, key) => (value as Record<string, unknown> | undefined)?.[key],
      definedBy(lines, middle),
    );
    if (found === undefined) low = middle + 1;
    else high = middle;
  }
  return low;
}

function fold(key: string): string {
  return key.toLowerCase().replace(/[-_]/g, "");
}

export class Entry {
  constructor(
    readonly value: unknown,
    private readonly path: KeyPath,
    private readonly source: Source,
  ) {}

  fault(cause: string, remedy: string): UsageError {
    const { fileName, lines } = this.source;
    return new UsageError(`${fileName}, line ${lineOf(this.path, lines)}: ${cause}`, remedy);
  }

  /** Adds the file and the line to an error of `reader`'s. */
  read<Result>(reader: (value: unknown) => Result): Result {
    try {
      return reader(this.value);
    } catch (error) {
      throw error instanceof AggschedError ? this.fault(error.message, error.remedy) : error;
    }
  }

  /** The entries of a list; any other value counts as a list of one. */
  items(): Entry[] {
    if (!Array.isArray(this.value)) return [this];
    return this.value.map((item, index) => new Entry(item, [...this.path, index], this.source));
  }

  /** The entries of a table, under the names in `keys`. `hint` ends the remedy for any other. */
  table<Key extends string>(keys: readonly Key[], hint = ""): Partial<Record<Key, Entry>> {
    const choices = `The keys here are ${keys.join(", ")}.${hint}`;
    if (!isRecord(this.value)) throw this.fault("this must be a table of keys", choices);
    const entries: Partial<Record<Key, Entry>> = {};
    for (const [written, value] of Object.entries(this.value)) {
      const entry = new Entry(value, [...this.path, written], this.source);
      const key = keys.find((name) => fold(name) === fold(written));
      if (key === undefined) {
        const remedy = `Did you mean "${nearest(written, keys)}"? ${choices}`;
        throw entry.fault(`unknown key ${quote(written)}`, remedy);
      }
      if (entries[key]) throw entry.fault(`${key} is given twice`, "Spell it one way, and once.");
      entries[key] = entry;
    }
    return entries;
  }
}

const UP_TO_VALUE = /^[\w \t\u00a0=-]+/gm;
const BOOLEAN_LINE = /^([ \t]*[\w-]+[ \t]*=[ \t]*)(true|false)\b/gim;

export function parseDocument(written: string, fileName: string): Entry {
  // TOML itself knows neither True nor the no-break spaces of text pasted from a web page.
  const text = written
    .replace(UP_TO_VALUE, (start) => start.replaceAll("\u00a0", " "))
    .replace(BOOLEAN_LINE, (_, key: string, word: string) => key + word.toLowerCase());
  const lines = text.split("\n");
  try {
    return new Entry(parseToml(text), [], { fileName, lines });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const cause = error.message.split("\n")[0]?.replace("Invalid TOML document: ", "");
    throw new UsageError(
      `${fileName}, line ${error.line}: ${cause}: ${quote(lines[error.line - 1]?.trim() ?? "")}`,
      'Write each key once, as key = value, with text in straight quotes: bonus = "5M,0,0".',
    );
  }
}
