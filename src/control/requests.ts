/** Apart from the protocol, so that a client does not load the schemas. */
import * as z from "../base/zod.js";
import {
  BONUS,
  CHANGE,
  conform,
  fault,
  GANGS,
  NOTHING_TO_SET,
  readBy,
} from "../settings/schema.js";
import { validatePid } from "../settings/validate.js";
import { badRequest, type Request } from "./protocol.js";

/** The longest that a Node timer can wait. */
const MAX_TRACE_MS = 2 ** 31 - 1;

function bad(what: string): string {
  const { message, remedy } = badRequest(what);
  return fault(message, remedy);
}

const PID_NAMESPACE = z.optional(
  z.int(bad("pid_namespace is not an inode number")).check(z.gt(0), z.lte(2 ** 32 - 1)),
);

const REQUEST = z.discriminatedUnion(
  "request",
  [
    z.object({
      request: z.literal("snapshot"),
      detail: z.oneOf(
        ["counters", "processes", "timeline"],
        bad("detail is not counters, processes or timeline"),
      ),
      pid_namespace: PID_NAMESPACE,
    }),
    z.object({ request: z.literal("set"), change: CHANGE }),
    z
      .object({
        request: z.literal("set_process"),
        pid: readBy(validatePid),
        bonus: z.optional(z.nullable(BONUS)),
        gangs: z.optional(GANGS),
        pid_namespace: PID_NAMESPACE,
      })
      .check(
        z.refine(({ bonus, gangs }) => bonus !== undefined || gangs !== undefined, NOTHING_TO_SET),
        z.refine(
          ({ bonus, gangs }) => bonus !== null || gangs === undefined,
          bad("a null bonus resets the process, so it takes no gangs"),
        ),
      ),
    z.object({
      request: z.literal("trace"),
      duration_ms: z.number(bad("duration_ms is out of range")).check(z.gt(0), z.lte(MAX_TRACE_MS)),
    }),
    z.object({ request: z.oneOf(["reload", "unload", "watch"]) }),
  ],
  bad("no such request"),
);

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    throw badRequest("not JSON");
  }
}

/** Returns a request that is valid in every field, or throws a `UsageError`. */
export function parseRequest(line: string): Request {
  return conform(REQUEST, parseJson(line));
}
