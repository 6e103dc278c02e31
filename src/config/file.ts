import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { codeOf, messageOf, UsageError } from "../base/errors.js";

const MAX_FILE_BYTES = 1 << 20;

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // TOML starts with an ASCII character, so without a byte-order mark a zero byte tells.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/** Text with plain newlines and no byte-order mark. Bytes that do not decode become U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/\r\n?/g, "\n")
    .replace(/^\uFEFF+/gm, "");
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
