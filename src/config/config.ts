import { groupIdOf } from "../control/group.js";
import { parsePerfEvent } from "../perf/custom-event.js";
import { parseDomainMode, parseListenAddress, parseSlice } from "../settings/parse.js";
import type { LoadOptions } from "../settings/types.js";
import { type Entry, parseDocument } from "./document.js";
import { readRules } from "./rules.js";
import { readBonus, readBoolean, readSwitch, textOf } from "./values.js";

export const CONFIG_KEYS = [
  "bonus",
  "slice",
  "gangs",
  "domain",
  "metrics",
  "perf_event",
  "status_group",
  "tui",
  "rule",
] as const;

function parsed<Value>(
  entry: Entry | undefined,
  parse: (text: string) => Value,
): Value | undefined {
  return entry?.read((value) => parse(textOf(value).trim()));
}

/** For a value that stays text, and is resolved where it is used. */
function checked(entry: Entry | undefined, check: (text: string) => unknown): string | undefined {
  return parsed(entry, (text) => {
    check(text);
    return text;
  });
}

/** What the file sets; all else is undefined. An error names the file and the line. */
export function parseConfig(text: string, fileName: string): Partial<LoadOptions> {
  const file = parseDocument(text, fileName).table(CONFIG_KEYS);
  return {
    bonus: file.bonus?.read(readBonus),
    slice_ns: parsed(file.slice, parseSlice),
    gangs: file.gangs?.read(readSwitch),
    domain: parsed(file.domain, parseDomainMode),
    metrics: parsed(file.metrics, parseListenAddress),
    perfEvent: checked(file.perf_event, parsePerfEvent),
    statusGroup: checked(file.status_group, groupIdOf),
    tui: file.tui?.read(readBoolean),
    rules: file.rule && readRules(file.rule),
  };
}
