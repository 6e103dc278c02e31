import { closeSync, readSync } from "node:fs";
import { codeOf, messageOf } from "../base/errors.js";
import { parsePerfEvent, type CustomEvent } from "../perf/custom-event.js";
import { planCounting } from "../perf/plan.js";
import { ScaledCount } from "../perf/scaled-count.js";
import type { PerfEvent } from "../perf/types.js";
import type { PerfStatus } from "../snapshot/snapshot.js";
import { addon } from "./addon.js";
import { readPerfHardware } from "./perf-hardware.js";

const NO_PMU = "no PMU (hardware counters), as in most virtual machines";
// Debian and Ubuntu add levels above 2, at which CAP_PERFMON may not be enough.
const NO_PRIVILEGE =
  "not permitted: it needs root, or CAP_PERFMON with the sysctl kernel.perf_event_paranoid=2 or less";
const OPEN_FAILURES: Readonly<Record<string, string>> = {
  EACCES: NO_PRIVILEGE,
  EPERM: NO_PRIVILEGE,
  ENOSYS: "this kernel was built without perf events",
  ENOENT: "this CPU or kernel does not offer the event",
};

interface OpenEvent {
  readonly fd: number;
  readonly count: ScaledCount;
}

/** Counts L2 misses, or what stands in for them, on each CPU. A failure only changes `status`. */
export class PerfCounters {
  status: PerfStatus = { available: false, reason: "not counting yet" };

  readonly #custom: CustomEvent | undefined;
  readonly #open = new Map<number, OpenEvent[]>();
  /** What each CPU's earlier, closed counters had counted. */
  readonly #carried = new Map<number, number>();
  readonly #reading = new BigUint64Array(3);

  /** Throws a `UsageError` if `eventName` is not a value of `--perf-event`. */
  constructor(eventName: string | undefined) {
    this.#custom = eventName === undefined ? undefined : parsePerfEvent(eventName);
  }

  /** Call again after hotplug, as a counter stays dead once its CPU has been offline. Totals go on. */
  reopen(onlineCpus: readonly number[]): void {
    this.close();
    const plan = planCounting(readPerfHardware(), this.#custom);
    if (!plan) {
      this.status = { available: false, reason: NO_PMU };
      return;
    }

    let reason = "no online CPU offers the event";
    for (const cpu of onlineCpus) {
      try {
        for (const event of plan.eventsOn(cpu)) this.#openEvent(cpu, event);
      } catch (error) {
        // A part of a sum is not the count.
        this.#closeCpu(cpu);
        reason = OPEN_FAILURES[codeOf(error) ?? ""] ?? messageOf(error);
      }
    }
    this.status =
      this.#open.size > 0
        ? { available: true, kind: plan.kind, event: plan.event }
        : { available: false, reason };
  }

  /** The CPU's total, or null if its counter is not open or has not run since the last read. */
  read(cpu: number): number | null {
    const measured = this.#open.get(cpu)?.map((event) => this.#advance(event));
    return measured?.every(Boolean) ? this.#total(cpu) : null;
  }

  close(): void {
    for (const cpu of this.#open.keys()) this.#closeCpu(cpu);
  }

  #openEvent(cpu: number, { type, config }: PerfEvent): void {
    const event = { fd: addon().openPerfEvent(type, config, cpu), count: new ScaledCount() };
    this.#open.set(cpu, [...(this.#open.get(cpu) ?? []), event]);
  }

  #closeCpu(cpu: number): void {
    this.read(cpu);
    this.#carried.set(cpu, this.#total(cpu));
    for (const { fd } of this.#open.get(cpu) ?? []) closeSync(fd);
    this.#open.delete(cpu);
  }

  #total(cpu: number): number {
    const events = this.#open.get(cpu) ?? [];
    return events.reduce((sum, { count }) => sum + count.total, this.#carried.get(cpu) ?? 0);
  }

  #advance(event: OpenEvent): boolean {
    // An event that the kernel has put in its error state reads as end of file.
    if (readSync(event.fd, this.#reading) !== this.#reading.byteLength) return false;
    const [count = 0n, enabledNs = 0n, runningNs = 0n] = this.#reading;
    return event.count.advance({ count, enabledNs, runningNs });
  }
}
