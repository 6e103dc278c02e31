/** The build bundles just these, which spares the daemon 14 MB against importing all of zod. */
export {
  array,
  boolean,
  discriminatedUnion,
  enum as oneOf,
  gt,
  int,
  literal,
  lte,
  NEVER,
  nullable,
  number,
  object,
  optional,
  pipe,
  refine,
  strictObject,
  string,
  transform,
} from "zod/mini";
export type { core, output, ZodMiniType } from "zod/mini";
