/** What `load` and its screen tell each other. The screen has one question open at a time. */
import type { Failure } from "../control/protocol.js";
import type { Settings } from "../settings/types.js";
import type { SnapshotDetail } from "../snapshot/snapshot.js";
import type { Notice } from "./state.js";

export type Question = { readonly detail: SnapshotDetail } | { readonly change: Partial<Settings> };

export type Answer = { readonly result: unknown } | { readonly error: Failure };

export type ToScreen = Answer | { readonly notice: Notice };
