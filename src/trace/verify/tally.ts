import { REASONS, type Reason } from "../../snapshot/counters.js";
import type { EventHead, PickEvent } from "../events.js";

/** Why a pick could not be checked. */
export const UNCHECKED_HELP = {
  start: "before the starting state was complete",
  loss: "after lost events",
  disagreement: "after a disagreement, until the queue was known again",
  history: "turned on a streak, a resume or a vruntime from before the trace",
  global_mm: "read a global_mm whose publication is not in the trace",
  profile: "read a per-process bonus that the trace does not confirm",
  overflow: "served a thread without a table slot",
} as const;

export type UncheckedCause = keyof typeof UNCHECKED_HELP;

export interface Finding {
  readonly subject: "pick" | "charge" | "queue" | "global_mm" | "profile" | "quota";
  readonly kernel: string;
  readonly model: string;
  /** Lines that show how the model came to its answer. */
  readonly evidence?: readonly string[];
}

export interface Disagreement extends Required<Finding> {
  readonly cpu: number;
  readonly seq: number;
  /** CLOCK_MONOTONIC, in decimal: a JSON number could not hold it. */
  readonly time_ns: string;
}

const DISAGREEMENTS_KEPT = 5;

function zeroes<Key extends string>(keys: readonly Key[]): Record<Key, number> {
  return Object.fromEntries(keys.map((key) => [key, 0])) as Record<Key, number>;
}

/** The counts of one verification. */
export class Tally {
  picks: number = 0;
  charges: number = 0;
  disagreements: number = 0;
  readonly checked: Record<Reason, number> = zeroes(REASONS);
  readonly unchecked: Record<UncheckedCause, number> = zeroes(
    Object.keys(UNCHECKED_HELP) as UncheckedCause[],
  );
  readonly firstDisagreements: Disagreement[] = [];
  readonly #retracted = new WeakSet<PickEvent>();

  /** `describe` is called only for those that are kept, as it may sort a whole queue. */
  disagree({ cpu, seq, timeNs }: EventHead, describe: () => Finding): void {
    if (this.disagreements++ >= DISAGREEMENTS_KEPT) return;
    this.firstDisagreements.push({ cpu, seq, time_ns: `${timeNs}`, evidence: [], ...describe() });
  }

  /** Takes back a checked pick, because something that it read is unconfirmed or wrong. */
  retract(pick: PickEvent, cause?: UncheckedCause): void {
    if (this.#retracted.has(pick)) return;
    this.#retracted.add(pick);
    this.checked[pick.reason]--;
    if (cause) this.unchecked[cause]++;
  }
}
