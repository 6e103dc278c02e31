import type { Warning } from "../base/errors.js";
import type { Bonus, OwnSettings, Settings } from "../settings/types.js";
import type { Snapshot, SnapshotDetail } from "../snapshot/snapshot.js";

/** What a trace needs to know beyond its events. */
export interface TraceContext {
  readonly kernel: string;
  readonly domains: readonly { readonly leader: number; readonly cpus: readonly number[] }[];
}

export type TraceChunk =
  /** Always first. */
  | { readonly type: "context"; readonly context: TraceContext }
  /** Comes before any event that names the profile. */
  | { readonly type: "profile"; readonly profile: number; readonly bonus: Bonus }
  /** Whole `struct trace_event` records, in the ring's order. */
  | { readonly type: "events"; readonly bytes: Uint8Array }
  /** Always last. `cutShort` says why the trace ended before its time, if it did. */
  | { readonly type: "end"; readonly lost: number; readonly cutShort: string | null };

export interface Reloaded extends Settings {
  /** The values as they were read, in lines of text. */
  readonly read: readonly string[];
  readonly warnings: readonly Warning[];
}

/**
 * A running scheduler. The daemon implements it, and the client implements it again over the
 * socket, so a view works the same in either process. Failures are `AggschedError`s.
 */
export interface Controller {
  /** Pids are those of `pidNamespace`, here and below: by default, the calling process's. */
  snapshot(detail: SnapshotDetail, pidNamespace?: number): Promise<Snapshot>;
  /** Resolves to the settings as read back from the map. */
  set(change: Partial<Settings>): Promise<Settings>;
  /** Adds to what the process has. Null hands the process back to the rules. */
  setProcess(pid: number, own: OwnSettings | null, pidNamespace?: number): Promise<void>;
  /** Reads the configuration again; a bad one changes nothing. */
  reload(): Promise<Reloaded>;
  /** One trace at a time. Leaving the loop ends it. */
  trace(durationMs: number): AsyncIterable<TraceChunk>;
  /** Resolves once the stock scheduler is back. */
  unload(): Promise<void>;
}
