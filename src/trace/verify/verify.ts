import type { TraceContext } from "../../control/controller.js";
import type { Reason } from "../../snapshot/counters.js";
import type { Bonus } from "../../settings/types.js";
import type { TraceEvent } from "../events.js";
import { readTrace, type TraceConsumer, type TraceEnd } from "../read.js";
import { Processes } from "./processes.js";
import { Publications } from "./publications.js";
import { CpuReplay } from "./replay.js";
import { Tally, type Disagreement, type UncheckedCause } from "./tally.js";

/** What `verify --json` prints. Process names in it are as the kernel had them. */
export interface Verdict {
  readonly kernel: string;
  readonly picks: number;
  /** Picks that the model made too, by reason. */
  readonly checked: Readonly<Record<Reason, number>>;
  readonly unchecked: Readonly<Record<UncheckedCause, number>>;
  readonly charges_checked: number;
  readonly lost_events: number;
  readonly cut_short: string | null;
  readonly disagreements: number;
  readonly first_disagreements: readonly Disagreement[];
}

export function total(counts: Readonly<Record<string, number>>): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}

/** Replays a trace file through the model, in memory that does not grow with its length. */
export function verifyTrace(path: string): Verdict {
  return readTrace(path, (context, version) => new Verifier(context, version));
}

class Verifier implements TraceConsumer<Verdict> {
  readonly #tally = new Tally();
  readonly #processes = new Processes(this.#tally);
  readonly #domains: Publications[] = [];
  readonly #cpus = new Map<number, CpuReplay>();
  #nowNs = 0n;

  constructor(
    private readonly context: TraceContext,
    version: number,
  ) {
    for (const { leader, cpus } of context.domains) {
      const publications = new Publications(leader, this.#tally);
      this.#domains.push(publications);
      for (const cpu of cpus) {
        this.#cpus.set(
          cpu,
          new CpuReplay(cpu, publications, this.#processes, this.#tally, version),
        );
      }
    }
  }

  profile(profile: number, bonus: Bonus): void {
    this.#processes.bonuses.set(profile, bonus);
  }

  event(event: TraceEvent): void {
    if (event.kind === "process") return this.#processes.describe(event);
    if (event.kind === "process_end") return this.#processes.end(event.mm);
    const replay = this.#cpus.get(event.head.cpu);
    if (event.kind === "loss") return replay?.lose();
    if (event.head.timeNs > this.#nowNs) this.#nowNs = event.head.timeNs;
    replay?.apply(event);
  }

  end({ lost, cut_short }: TraceEnd): Verdict {
    for (const publications of this.#domains) publications.abandonWaiting();
    this.#processes.finish(this.#nowNs, lost > 0);
    const tally = this.#tally;
    return {
      kernel: this.context.kernel,
      picks: tally.picks,
      checked: tally.checked,
      unchecked: tally.unchecked,
      charges_checked: tally.charges,
      lost_events: lost,
      cut_short,
      disagreements: tally.disagreements,
      first_disagreements: tally.firstDisagreements,
    };
  }
}
