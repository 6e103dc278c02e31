import * as z from "../base/zod.js";
import { UsageError } from "../base/errors.js";
import { FaultAt, readBy } from "../settings/schema.js";
import { quote } from "../text/escape.js";
import { nearest } from "../text/nearest.js";
import { isSameKey, isTable } from "./document.js";

type Shape = Record<string, z.ZodMiniType>;
type Table<Keys extends Shape> = { [Key in keyof Keys]?: z.output<Keys[Key]> };

/** A table of these optional keys, however they are spelled. `hint` ends the remedy for any other. */
export function table<Keys extends Shape>(shape: Keys, hint = ""): z.ZodMiniType<Table<Keys>> {
  const keys = Object.keys(shape);
  const choices = `The keys here are ${keys.join(", ")}.${hint}`;

  function respell(value: unknown): Record<string, unknown> {
    if (!isTable(value)) throw new UsageError("this must be a table of keys", choices);
    const respelled: Record<string, unknown> = {};
    for (const written of Object.keys(value)) {
      const key = keys.find((name) => isSameKey(name, written));
      if (key === undefined) {
        const remedy = `Did you mean "${nearest(written, keys)}"? ${choices}`;
        throw new FaultAt([written], `unknown key ${quote(written)}`, remedy);
      }
      if (key in respelled) {
        throw new FaultAt([written], `${key} is given twice`, "Spell it one way, and once.");
      }
      respelled[key] = value[written];
    }
    return respelled;
  }

  const optional = Object.entries(shape).map(([key, schema]) => [key, z.optional(schema)] as const);
  const fields = z.object(Object.fromEntries(optional));
  return z.pipe(readBy(respell), fields) as z.ZodMiniType<Table<Keys>>;
}
