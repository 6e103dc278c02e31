import { UsageError } from "../base/errors.js";
import { quote } from "../text/escape.js";

/** In the order of `enum perf_sw_ids`, under the names that `perf list` gives them. */
const SOFTWARE_EVENTS = [
  "cpu-clock",
  "task-clock",
  "page-faults",
  "context-switches",
  "cpu-migrations",
  "minor-faults",
  "major-faults",
  "alignment-faults",
  "emulation-faults",
];

export interface CustomEvent {
  readonly name: string;
  readonly source: "software" | "raw";
  readonly config: bigint;
}

/** Reads the value of `--perf-event`. */
export function parsePerfEvent(text: string): CustomEvent {
  const name = text.trim().toLowerCase().replaceAll("_", "-");
  const id = SOFTWARE_EVENTS.indexOf(name);
  if (id >= 0) return { name, source: "software", config: BigInt(id) };

  const digits = /^(?:r|0x|r0x)([0-9a-f]{1,16})$/.exec(name)?.[1];
  if (digits !== undefined) {
    return { name: `r${digits}`, source: "raw", config: BigInt(`0x${digits}`) };
  }
  throw new UsageError(
    `${quote(text)} is not a perf event`,
    `Give a raw event in hexadecimal, such as r3f24, or one of ${SOFTWARE_EVENTS.join(", ")}.`,
  );
}
