import { lead } from "../../model/index.js";
import type { Bonus } from "../../settings/types.js";
import type { PickEvent, ProcessEvent } from "../events.js";
import type { Tally } from "./tally.js";

/** How far a pick and the event that reports a new profile may be out of step. */
const PROFILE_RACE_NS = 1_000_000_000n;
const MAX_WAITING_READS = 50_000;

interface Process {
  latest: ProcessEvent;
  /** When each of its earlier profiles was replaced. */
  readonly replacedNs: Map<number, bigint>;
}

interface Read {
  readonly pick: PickEvent;
  readonly mm: number;
  readonly profile: number;
  /** The profile that the trace gave the process at the time, if it had named the process. */
  readonly given: number | undefined;
}

/** Knows the live processes, and checks that picks judged each by its own bonus. */
export class Processes {
  /** By profile. Profile 0, the settings' bonus, is each CPU's own affair. */
  readonly bonuses: Map<number, Bonus> = new Map();
  readonly #byMm = new Map<number, Process>();
  /** Reads that only a later event can confirm, by mm. */
  readonly #waiting = new Map<number, Read[]>();
  #waitingCount = 0;
  #firstWrongRead: Read | undefined;

  constructor(private readonly tally: Tally) {}

  nameOf(mm: number): string | undefined {
    return this.#byMm.get(mm)?.latest.name;
  }

  describe(event: ProcessEvent): void {
    const process = this.#byMm.get(event.mm);
    if (process) {
      process.replacedNs.set(process.latest.profile, event.timeNs);
      process.latest = event;
    } else {
      this.#byMm.set(event.mm, { latest: event, replacedNs: new Map() });
    }

    const waiting = this.#waiting.get(event.mm);
    if (!waiting) return;
    const unconfirmed = waiting.filter(
      ({ pick, profile, given }) =>
        profile !== event.profile ||
        (given !== undefined && lead(event.timeNs, pick.head.timeNs) > PROFILE_RACE_NS),
    );
    this.#waitingCount -= waiting.length - unconfirmed.length;
    if (unconfirmed.length > 0) this.#waiting.set(event.mm, unconfirmed);
    else this.#waiting.delete(event.mm);
  }

  end(mm: number): void {
    this.#byMm.delete(mm);
  }

  /** Takes a pick that agrees with the model, given the profile that it read for a candidate. */
  pickRead(pick: PickEvent, mm: number, profile: number): void {
    const process = this.#byMm.get(mm);
    if (process?.latest.profile === profile) return;
    const replacedNs = process?.replacedNs.get(profile);
    if (replacedNs !== undefined && lead(pick.head.timeNs, replacedNs) <= PROFILE_RACE_NS) return;

    if (this.#waitingCount >= MAX_WAITING_READS) this.#abandonWaiting(pick.head.timeNs);
    const read = { pick, mm, profile, given: process?.latest.profile };
    const waiting = this.#waiting.get(mm);
    if (waiting) waiting.push(read);
    else this.#waiting.set(mm, [read]);
    this.#waitingCount++;
  }

  /** A lost process event leaves no gap in any sequence, so any loss excuses a wrong profile. */
  finish(nowNs: bigint, anyLost: boolean): void {
    this.#abandonWaiting(nowNs);
    const read = this.#firstWrongRead;
    if (!read || anyLost) return;
    this.tally.disagree(read.pick.head, () => ({
      subject: "profile",
      kernel: `the pick judged mm ${read.mm} by profile ${read.profile}`,
      model: `that process has profile ${read.given}`,
    }));
  }

  #abandonWaiting(nowNs: bigint): void {
    for (const reads of this.#waiting.values()) {
      for (const read of reads) {
        this.tally.retract(read.pick, "profile");
        const overdue = lead(nowNs, read.pick.head.timeNs) > PROFILE_RACE_NS;
        if (overdue && read.given !== undefined) this.#firstWrongRead ??= read;
      }
    }
    this.#waiting.clear();
    this.#waitingCount = 0;
  }
}
