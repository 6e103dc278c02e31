/** A trace is judged by the policy of the release that wrote it. */
import { NO_MM, Picker } from "../../model/index.js";
import type { Choice, Domain, Pick, Situation } from "../../model/index.js";
import type { CpuEvent, PickEvent } from "../events.js";
import { History } from "./history.js";
import { Cpu, type Decision } from "./released/cpu.js";

class PresentHistory extends History {
  readonly ranksArrivals = false;

  constructor(readonly cpu: Picker) {
    super();
  }

  decide(situation: Situation): Pick | undefined {
    return this.cpu.decide(situation);
  }

  describe(): string[] {
    const { runMm, calledMm } = this.cpu;
    return [`last mm ${runMm}`, ...(calledMm === NO_MM ? [] : [`called by mm ${calledMm}`])];
  }

  protected remember(event: CpuEvent): void {
    if (event.kind === "call") this.cpu.calledMm = event.mm;
    if (event.kind !== "state") return;
    this.cpu.runMm = event.lastMm;
    // The event does not name the interrupting thread, so its next pick goes unchecked.
    this.cpu.interruptedBy = event.interrupted ? NO_MM : undefined;
    this.afterUncheckedWakeup = event.interrupted;
  }

  protected carryOut(choice: Choice): void {
    this.cpu.commit(choice);
  }

  protected turnsOnInterruption(): boolean {
    return true;
  }

  protected differ(): boolean {
    return false;
  }

  protected override mayStartStreak(reason: PickEvent["reason"]): boolean {
    return reason === "resume" || super.mayStartStreak(reason);
  }
}

class ReleasedHistory extends History<Decision> {
  readonly ranksArrivals = true;

  constructor(
    readonly cpu: Cpu,
    private readonly version1: boolean,
  ) {
    super();
  }

  decide(situation: Situation): Decision | undefined {
    return this.cpu.decide({ ...situation, version1: this.version1 });
  }

  describe(): string[] {
    const { lastMm, resume } = this.cpu;
    return [
      `last mm ${lastMm}`,
      ...(resume === undefined ? [] : [`thread ${resume} is to resume`]),
    ];
  }

  protected remember(event: CpuEvent): void {
    if (event.kind === "charge") this.cpu.lastMm = event.thread.mm;
    if (event.kind !== "state") return;
    this.cpu.lastMm = event.lastMm;
    this.cpu.resume = event.resume;
  }

  protected carryOut(choice: Choice): void {
    this.cpu.commit({ resume: undefined, ...choice });
  }

  protected turnsOnInterruption({ reason, thread }: PickEvent, decision?: Decision): boolean {
    if (reason === "overdue") return decision?.resume === thread.id;
    return reason === "resume" || reason === "wakeup";
  }

  protected differ(a: Decision, b: Decision): boolean {
    return a.resume !== b.resume;
  }
}

export function historyFor(formatVersion: number, cpu: number, domain: Domain): History {
  return formatVersion > 2
    ? new PresentHistory(new Picker(cpu, domain))
    : new ReleasedHistory(new Cpu(cpu, domain), formatVersion === 1);
}
