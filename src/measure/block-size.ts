import { UsageError } from "../base/errors.js";
import { quote } from "../text/escape.js";

export const KIB = 1 << 10;
export const MIB = 1 << 20;

export const LINE_BYTES = 64;
const MAX_BLOCK_BYTES = 1024 * MIB;

/** `32K`, `1.5M` or bytes, rounded down to whole cache lines. */
export function parseBlockSize(text: string): number {
  const [, digits, unit] =
    /^(\d+(?:\.\d+)?)\s*(?:([km])i?)?b?$/.exec(text.trim().toLowerCase()) ?? [];
  const bytes = Number(digits) * (unit === "m" ? MIB : unit === "k" ? KIB : 1);
  if (bytes >= LINE_BYTES && bytes <= MAX_BLOCK_BYTES) return bytes - (bytes % LINE_BYTES);
  throw new UsageError(
    `${quote(text)} is not a block size`,
    `Give ${LINE_BYTES} bytes to ${formatBlockSize(MAX_BLOCK_BYTES)}, such as 32K or 1.5M.`,
  );
}

export function formatBlockSize(bytes: number): string {
  if (bytes < KIB) return String(bytes);
  const [scale, unit] = bytes < MIB ? [KIB, "K"] : [MIB, "M"];
  return `${Number((bytes / scale).toFixed(2))}${unit}`;
}
