/** A TOML document that can say on which line a value stands. Keys may be in any letter case. */
import { parse, TomlError } from "smol-toml";
import { UsageError } from "../base/errors.js";
import type { KeyPath } from "../settings/schema.js";
import { quote } from "../text/escape.js";

function parseToml(text: string): unknown {
  return parse(text, { integersAsBigInt: "asNeeded" });
}

export function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isSameKey(one: string, other: string): boolean {
  const fold = (key: string): string => key.toLowerCase().replace(/[-_]/g, "");
  return fold(one) === fold(other);
}

function valueAt(root: unknown, path: KeyPath): unknown {
  return path.reduce(
    (value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key],
    root,
  );
}

/** A place where the text can be cut and still parse, once `closing` is added. */
interface Cut {
  /** The first line after the cut before. */
  readonly line: number;
  readonly offset: number;
  readonly closing: string;
}

/** Comments and the four kinds of string are matched whole, so that nothing inside them counts. */
const TOKEN =
  /#.*|"""(?:\\[^]|[^\\])*?"{3,5}|'''[^]*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|[[\]{}\n]|$/g;
const CLOSERS: Readonly<Record<string, string>> = { "[": "]", "{": "}" };

/** For text that is known to be valid. */
function cutsOf(text: string): Cut[] {
  const cuts: Cut[] = [];
  let [firstLine, line, closing] = [1, 1, ""];
  for (const { 0: token, index: offset } of text.matchAll(TOKEN)) {
    line += token.split("\n").length - 1;
    if (token === "]" || token === "}") closing = closing.slice(1);
    else if (token === "[" || token === "{") closing = CLOSERS[token] + closing;
    else if (token === "\n" || token === "") {
      cuts.push({ line: firstLine, offset, closing });
      firstLine = line;
    }
  }
  return cuts;
}

const UP_TO_VALUE = /^[\w \t\u00a0=-]+/gm;
const BOOLEAN_LINE = /^([ \t]*[\w-]+[ \t]*=[ \t]*)(true|false)\b/gim;

export class Document {
  readonly root: unknown;
  private readonly text: string;
  private cuts: readonly Cut[] | undefined;
  private rootWithHexEscapes: unknown;

  constructor(
    written: string,
    private readonly fileName: string,
  ) {
    // TOML itself knows neither True nor the no-break spaces of text pasted from a web page.
    this.text = written
      .replace(UP_TO_VALUE, (start) => start.replaceAll("\u00a0", " "))
      .replace(BOOLEAN_LINE, (_, key: string, word: string) => key + word.toLowerCase());
    try {
      this.root = parseToml(this.text);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      const cause = error.message.split("\n")[0]?.replace("Invalid TOML document: ", "");
      const line = this.text.split("\n")[error.line - 1]?.trim() ?? "";
      throw new UsageError(
        `${fileName}, line ${error.line}: ${cause}: ${quote(line)}`,
        'Write each key once, as key = value, with text in straight quotes: bonus = "5M,0,0".',
      );
    }
  }

  valueAt(path: KeyPath): unknown {
    return valueAt(this.root, this.asWritten(path));
  }

  /** The text with its \xHH as they were typed, if TOML has decoded some. */
  undecodedAt(path: KeyPath): string | undefined {
    const value = this.valueAt(path);
    if (typeof value !== "string" || value.includes("\\x")) return undefined;
    this.rootWithHexEscapes ??= parseToml(
      this.text.replace(/\\./g, (escape) => (escape === "\\x" ? "\\\\x" : escape)),
    );
    const typed = valueAt(this.rootWithHexEscapes, this.asWritten(path));
    return typeof typed === "string" && typed !== value ? typed : undefined;
  }

  /** `FILE, line N`. The parser keeps no positions, so this bisects for the first to define it. */
  placeOf(path: KeyPath): string {
    const written = this.asWritten(path);
    const cuts = (this.cuts ??= cutsOf(this.text));
    let [low, high] = [0, cuts.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (valueAt(this.definedBy(cuts[middle] as Cut), written) === undefined) low = middle + 1;
      else high = middle;
    }
    return `${this.fileName}, line ${cuts[low]?.line}`;
  }

  private definedBy({ offset, closing }: Cut): unknown {
    return parseToml(`${this.text.slice(0, offset)}\n${closing}`);
  }

  /** In the file's own spelling, and without the index of a list of one that is no list. */
  private asWritten(path: KeyPath): KeyPath {
    const written: PropertyKey[] = [];
    for (const key of path) {
      const value = valueAt(this.root, written);
      if (typeof key !== "string") {
        if (Array.isArray(value)) written.push(key);
      } else if (isTable(value)) {
        const respelled = Object.keys(value).find((other) => isSameKey(other, key));
        written.push(Object.hasOwn(value, key) ? key : (respelled ?? key));
      }
    }
    return written;
  }
}
