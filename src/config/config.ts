import { UsageError, type Warning } from "../base/errors.js";
import type * as z from "../base/zod.js";
import { parsePerfEvent } from "../perf/custom-event.js";
import { parseDomainMode, parseGroup, parseListenAddress, parseSlice } from "../settings/parse.js";
import { conform, FaultAt, readBy } from "../settings/schema.js";
import type { LoadOptions } from "../settings/types.js";
import { Document } from "./document.js";
import { warningsAbout } from "./doubts.js";
import { RULES } from "./rules.js";
import { table } from "./table.js";
import { readBonus, readBoolean, readSwitch, textOf } from "./values.js";

function parsedBy<Value>(parse: (text: string) => Value): z.ZodMiniType<Value> {
  return readBy((value) => parse(textOf(value).trim()));
}

const KEYS = {
  bonus: readBy(readBonus),
  slice: parsedBy(parseSlice),
  gangs: readBy(readSwitch),
  domain: parsedBy(parseDomainMode),
  metrics: parsedBy(parseListenAddress),
  perf_event: parsedBy((text) => parsePerfEvent(text).name),
  status_group: parsedBy(parseGroup),
  tui: readBy(readBoolean),
  rule: RULES,
};

const FILE = table(KEYS);

export const CONFIG_KEYS: readonly string[] = Object.keys(KEYS);

function readKeys(document: Document): z.output<typeof FILE> {
  try {
    return conform(FILE, document.root);
  } catch (error) {
    if (!(error instanceof FaultAt)) throw error;
    throw new UsageError(`${document.placeOf(error.path)}: ${error.message}`, error.remedy);
  }
}

/** What the file sets; all else is undefined. An error or a warning names the file and the line. */
export function parseConfig(
  text: string,
  fileName: string,
  cgroupMount?: string,
): Partial<LoadOptions> & { readonly warnings: readonly Warning[] } {
  const document = new Document(text, fileName);
  const file = readKeys(document);
  return {
    bonus: file.bonus,
    slice_ns: file.slice,
    gangs: file.gangs,
    domain: file.domain,
    metrics: file.metrics,
    perfEvent: file.perf_event,
    statusGroup: file.status_group,
    tui: file.tui,
    rules: file.rule,
    warnings: warningsAbout(document, file.rule ?? [], cgroupMount),
  };
}
