/**
 * One request per connection, in lines of JSON. The daemon greets, the client asks, the daemon
 * answers and closes. As the client waits for the greeting, a request that it gave up on is never
 * left queued for a suspended daemon to carry out later.
 */
import { AggschedError, messageOf, UsageError } from "../base/errors.js";
import type { Bonus, Settings } from "../settings/types.js";
import type { SnapshotDetail } from "../snapshot/snapshot.js";
import type { TraceChunk } from "./controller.js";

export const PROTOCOL_VERSION = 1;
export const DEFAULT_SOCKET_PATH = "/run/aggsched/control.sock";

export interface SocketPaths {
  /** For the daemon's user alone. */
  readonly control: string;
  /** For the status group, and good only for snapshots. */
  readonly readOnly: string;
}

export function socketPaths(
  control: string = process.env.AGGSCHED_SOCKET || DEFAULT_SOCKET_PATH,
): SocketPaths {
  return { control, readOnly: `${control.replace(/\.sock$/, "")}-ro.sock` };
}

/** The asker's pid namespace. Without it, pids are as the daemon sees them. */
interface WithPids {
  readonly pid_namespace?: number;
}

interface SetProcess extends WithPids {
  readonly request: "set_process";
  readonly pid: number;
  /** Null hands the process back to the rules. */
  readonly bonus?: Bonus | null;
  readonly gangs?: boolean;
}

export type Request =
  | ({ readonly request: "snapshot"; readonly detail: SnapshotDetail } & WithPids)
  | { readonly request: "set"; readonly change: Partial<Settings> }
  | SetProcess
  | { readonly request: "trace"; readonly duration_ms: number }
  | { readonly request: "reload" | "unload" }
  /** Answered only when the daemon stops, with the reason. */
  | { readonly request: "watch" };

/** A request that the controller carries out. */
export type Command = Exclude<Request, { request: "watch" }>;

export interface Failure {
  readonly message: string;
  readonly remedy: string;
  readonly exit_code: number;
}

export type Reply =
  | { readonly protocol: number; readonly version: string }
  | { readonly result: unknown }
  | { readonly error: Failure }
  | { readonly chunk: Exclude<TraceChunk, { type: "events" }> }
  /** That many raw bytes follow the line. */
  | { readonly event_bytes: number };

export function encode(message: Request | Reply): string {
  return `${JSON.stringify(message)}\n`;
}

export function failureOf(error: unknown): Failure {
  return error instanceof AggschedError
    ? { message: error.message, remedy: error.remedy, exit_code: error.exitCode }
    : { message: messageOf(error), remedy: "See the output of aggsched load.", exit_code: 1 };
}

export function errorOf({ message, remedy, exit_code }: Failure): AggschedError {
  return new (exit_code === 1 ? AggschedError : UsageError)(message, remedy);
}

export function badRequest(fault: string): UsageError {
  return new UsageError(`bad request: ${fault}`, "Use the aggsched command to reach this socket.");
}
