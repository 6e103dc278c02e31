/** Reads a saved survey, as far as a comparison needs it. */
import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { messageOf, UsageError } from "../../base/errors.js";
import * as z from "../../base/zod.js";
import { decodeText } from "../../config/file.js";
import { escapeText, quote } from "../../text/escape.js";
import { SURVEY_FORMAT } from "./result.js";

const MAX_FILE_BYTES = 16 << 20;
const REMEDY = 'Give --against what "sudo aggsched survey --json > before.json" saved.';

export interface EarlierJob {
  readonly name: string;
  readonly pids: readonly number[];
  readonly user: string;
  readonly owner: { readonly name: string } | null;
  readonly cpus: number;
  readonly wait_cpus: number;
  readonly lost_cpus: number | null;
  readonly quota: { readonly throttled_period_share: number | null } | null;
}

export interface EarlierSurvey {
  readonly scheduler: string;
  readonly started: string;
  readonly lost_cpus: number;
  readonly jobs: readonly EarlierJob[];
}

const HEADING = z.object({ format: z.literal(SURVEY_FORMAT.format), version: z.int() });

const SURVEY = z.object({
  scheduler: z.string(),
  started: z.string(),
  lost_cpus: z.number(),
  jobs: z.array(
    z.object({
      name: z.string(),
      pids: z.array(z.int()),
      user: z.string(),
      owner: z.nullable(z.object({ name: z.string() })),
      cpus: z.number(),
      wait_cpus: z.number(),
      lost_cpus: z.nullable(z.number()),
      quota: z.nullable(z.object({ throttled_period_share: z.nullable(z.number()) })),
    }),
  ),
});

export async function readEarlierSurvey(path: string): Promise<EarlierSurvey> {
  const refuse = (cause: string, remedy = REMEDY): never => {
    throw new UsageError(`cannot compare with ${quote(path)}: ${escapeText(cause)}`, remedy);
  };
  const bytes = await buffer(createReadStream(path, { end: MAX_FILE_BYTES })).catch(
    (error: unknown) => refuse(messageOf(error).split(",")[0] ?? ""),
  );
  let json: unknown;
  try {
    json = JSON.parse(decodeText(bytes));
  } catch {
    refuse("it is not JSON, or is cut short");
  }
  const { version } = HEADING.safeParse(json).data ?? refuse("it is not a survey");
  if (version !== SURVEY_FORMAT.version) {
    refuse(`it has version ${version}`, "Use the aggsched that saved it, or a later one.");
  }
  const { data, error } = SURVEY.safeParse(json);
  return data ?? refuse(`${error?.issues[0]?.path.join(".")} is missing or wrong`);
}
