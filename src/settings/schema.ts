/** The shapes of settings, and what the schemas of the file and of the socket share. */
import { AggschedError, UsageError } from "../base/errors.js";
import * as z from "../base/zod.js";
import type { OwnSettings, Settings } from "./types.js";
import { BONUS_FORM, validateBonusValue, validateSlice } from "./validate.js";

export type KeyPath = readonly PropertyKey[];

/** A refusal of something at `path`, below the value that is being read. */
export class FaultAt extends UsageError {
  constructor(
    readonly path: KeyPath,
    message: string,
    remedy: string,
  ) {
    super(message, remedy);
  }
}

/** An issue has one text, so its cause and its remedy are two lines of it. */
export function fault(cause: string, remedy: string): string {
  return `${cause}\n${remedy}`;
}

/** A schema from one of the functions that the command line's values pass through too. */
export function readBy<Value, Input = unknown>(
  read: (value: Input) => Value,
): z.ZodMiniType<Value, Input> {
  return z.transform((input: Input, { issues }) => {
    try {
      return read(input);
    } catch (error) {
      if (!(error instanceof AggschedError)) throw error;
      const path = error instanceof FaultAt ? [...error.path] : [];
      issues.push({ code: "custom", input, path, message: fault(error.message, error.remedy) });
      return z.NEVER;
    }
  });
}

/** Throws a `FaultAt` for the first thing that is wrong. */
export function conform<Value>(schema: z.ZodMiniType<Value>, input: unknown): Value {
  const result = schema.safeParse(input, {
    error: ({ path = [] }) => fault(`${path.join(".")} is missing or invalid`, "Give a valid one."),
  });
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const [cause = "", remedy = ""] = issue?.message.split("\n") ?? [];
  throw new FaultAt(issue?.path ?? [], cause, remedy);
}

const BONUS_NS = readBy(validateBonusValue);

export const BONUS = z.object(
  { time_ns: BONUS_NS, global_time_ns: BONUS_NS, global_ns: BONUS_NS },
  fault("a bonus has three values", BONUS_FORM),
);

export const GANGS = z.boolean(fault("gangs must be true or false", "Give one of the two."));

export const NOTHING_TO_SET = fault("nothing to set", "Give bonus, gangs or both.");

function withoutUndefined<Fields extends object>(fields: Fields): Fields {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given) as Fields;
}

/** Yields only the fields that change, so the result can be spread over the present settings. */
export const CHANGE: z.ZodMiniType<Partial<Settings>> = z.pipe(
  z.strictObject(
    {
      bonus: z.optional(BONUS),
      slice_ns: z.optional(readBy(validateSlice)),
      gangs: z.optional(GANGS),
    },
    fault("not a change of settings", "Give any of bonus, slice_ns and gangs."),
  ),
  z.transform(withoutUndefined),
);

export const OWN_SETTINGS: z.ZodMiniType<OwnSettings> = z.pipe(
  z
    .object({ bonus: z.optional(BONUS), gangs: z.optional(GANGS) })
    .check(z.refine(({ bonus, gangs }) => (bonus ?? gangs) !== undefined, NOTHING_TO_SET)),
  z.transform(withoutUndefined),
);
