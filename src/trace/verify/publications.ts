import { Domain, NO_MM } from "../../model/index.js";
import type { EventHead, PickEvent, Published } from "../events.js";
import type { Tally } from "./tally.js";

const MAX_WAITING_READS = 50_000;
/** Half the range of the count of changes: beyond it, past and future look alike. */
const HISTORY = 0x8000;

function describe({ mm, changes }: Published): string {
  return `${mm === NO_MM ? "none" : `mm ${mm}`} as change ${changes}`;
}

/** Checks what a domain's leader publishes, and that its followers read nothing else. */
export class Publications {
  readonly domain: Domain;
  /** Since when `domain` has held what the kernel's entry does. */
  #knownSinceNs: bigint | undefined;
  /** The mm of each recent change, by its count; NaN where the trace does not have it. */
  readonly #history = new Float64Array(HISTORY).fill(NaN);
  /** Picks that read what the leader's events have yet to show. */
  readonly #waiting = new Map<number, PickEvent[]>();
  /** Picks that read something wrong, unless the leader's next event shows a gap before it. */
  #suspects: PickEvent[] = [];
  #waitingCount = 0;

  constructor(
    leader: number,
    private readonly tally: Tally,
  ) {
    this.domain = new Domain(leader);
  }

  /** Takes the value that the leader left, once the model has done as the leader did. */
  leaderLeft(head: EventHead, published: Published): void {
    const { domain } = this;
    const differs = published.mm !== domain.globalMm || published.changes !== domain.changes;
    if (differs && this.#knownSinceNs !== undefined) {
      const expected = { mm: domain.globalMm, changes: domain.changes };
      this.tally.disagree(head, () => ({
        subject: "global_mm",
        kernel: `the leader left ${describe(published)}`,
        model: `the leader leaves ${describe(expected)}`,
      }));
      this.forget();
    }
    this.#knownSinceNs ??= head.timeNs;
    domain.globalMm = published.mm;
    domain.changes = published.changes;
    this.#history[published.changes % HISTORY] = published.mm;

    if (this.#waitingCount === 0) return;
    const due = this.#suspects.concat(this.#waiting.get(published.changes) ?? []);
    this.#suspects = [];
    this.#waiting.delete(published.changes);
    this.#waitingCount -= due.length;
    for (const pick of due) this.#judge(pick, this.#knownSinceNs);
  }

  /** Takes a follower's pick that agrees with the model, given what it read. */
  followerRead(pick: PickEvent): void {
    const { mm, changes } = pick.published;
    const isPast =
      this.#knownSinceNs !== undefined && ((this.domain.changes - changes) & 0xffff) < HISTORY;
    if (isPast && this.#history[changes % HISTORY] === mm) return;

    if (this.#waitingCount >= MAX_WAITING_READS) this.abandonWaiting();
    this.#waitingCount++;
    if (isPast) this.#suspects.push(pick);
    else this.#wait(pick);
  }

  /** Some of the leader's events are missing. */
  forget(): void {
    if (this.#knownSinceNs !== undefined) this.#history.fill(NaN);
    this.#knownSinceNs = undefined;
    for (const pick of this.#suspects.splice(0)) this.#wait(pick);
  }

  abandonWaiting(): void {
    for (const picks of [this.#suspects.splice(0), ...this.#waiting.values()]) {
      for (const pick of picks) this.tally.retract(pick, "global_mm");
    }
    this.#waiting.clear();
    this.#waitingCount = 0;
  }

  #wait(pick: PickEvent): void {
    const waiting = this.#waiting.get(pick.published.changes);
    if (waiting) waiting.push(pick);
    else this.#waiting.set(pick.published.changes, [pick]);
  }

  #judge(pick: PickEvent, knownSinceNs: bigint): void {
    const { published } = pick;
    const mm = this.#history[published.changes % HISTORY] ?? NaN;
    if (mm === published.mm) return;
    if (Number.isNaN(mm) || pick.head.timeNs < knownSinceNs) {
      this.tally.retract(pick, "global_mm");
      return;
    }
    this.tally.retract(pick);
    this.tally.disagree(pick.head, () => ({
      subject: "global_mm",
      kernel: `the pick read ${describe(published)}`,
      model: `CPU ${this.domain.leader} published ${describe({ ...published, mm })}`,
    }));
  }
}
