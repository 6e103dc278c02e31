import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { decode } from "../base/decode.js";
import { codeOf, messageOf, UsageError } from "../base/errors.js";

const MAX_FILE_BYTES = 1 << 20;

/**
 * Bytes that do not decode become U+FFFD. TOML takes none of what is then replaced: the marks of
 * joined files, a lone CR, and the lone zero bytes that unmarked UTF-16 has between its letters.
 */
export function decodeText(bytes: Uint8Array): string {
  return decode(bytes)
    .replace(/^\uFEFF+|(?<!\0)\0(?!\0)/gm, "")
    .replace(/\r\n?/g, "\n");
}

const REMEDIES: Readonly<Record<string, string>> = {
  ENOENT: "Create it, or give --config another file.",
  EACCES: "Run it with sudo, or make the file readable.",
};

/** Undefined if the file is optional and is not there. */
export async function readText(path: string, optional: boolean): Promise<string | undefined> {
  let bytes: Buffer;
  try {
    bytes = await buffer(createReadStream(path, { end: MAX_FILE_BYTES }));
  } catch (error) {
    if (optional && codeOf(error) === "ENOENT") return undefined;
    throw new UsageError(
      `cannot read the configuration ${path}: ${messageOf(error).split(",")[0]}`,
      REMEDIES[codeOf(error) ?? ""] ?? "Give --config a TOML file.",
    );
  }
  if (bytes.length > MAX_FILE_BYTES) {
    throw new UsageError(`${path} is over 1 MiB`, "Check that it is the configuration file.");
  }
  return decodeText(bytes);
}
