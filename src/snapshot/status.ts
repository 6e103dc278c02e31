import type { Waits } from "./jobs.js";
import type { Snapshot } from "./snapshot.js";

/** What `status --json` prints: the snapshot, or why there is none, under the kernel's word. */
export type Status = {
  readonly state: Snapshot["state"];
  /** From /sys/kernel/sched_ext. The state is null on a kernel without it. */
  readonly sched_ext: { readonly state: string | null; readonly ops: string | null };
} & ((Snapshot & Waits) | { readonly error: string });
