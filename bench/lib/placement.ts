/** Where a load's threads ran and how long they waited, from the scheduler's tracepoints. */
import { sumOf } from "../../src/base/sum.js";
import { mean } from "../../src/measure/statistics.js";
import { detailOf, type KernelEvent } from "../../test/harness/ftrace.js";

export const PLACEMENT_EVENTS: readonly string[] = [
  "sched:sched_switch",
  "sched:sched_wakeup",
  "sched:sched_wakeup_new",
];

/** CPUs are numbered domain by domain, and domains node by node. */
export interface Layout {
  readonly cpus: number;
  readonly cpusPerDomain: number;
  readonly cpusPerNode: number;
}

export interface Placement {
  /** Turns that began in another domain, or node, than the thread's last. */
  readonly domainMoves: number;
  readonly nodeMoves: number;
  /** The part of a process's running time that it spent in its main domain; their mean. */
  readonly settledShare: number;
  /** CPU time that was idle while a thread waited, which may run anywhere. */
  readonly wastedS: number;
}

/** The load's threads are those that ever ran under one of its names. */
export function placementOf(
  events: readonly KernelEvent[],
  names: readonly string[],
  { cpus, cpusPerDomain, cpusPerNode }: Layout,
): Placement {
  const pidOf = new Map(
    events.filter(({ comm }) => names.includes(comm)).map(({ tid, pid }) => [tid, pid]),
  );
  if (pidOf.size === 0) throw new Error(`No thread called ${names.join(" or ")} ran.`);
  const idle = new Set(Array.from({ length: cpus }, (_, cpu) => cpu));
  const waiting = new Set<number>();
  const runningSinceS = new Map<number, number>();
  const lastCpu = new Map<number, number>();
  const timeByDomainS = new Map<number, number[]>();
  let [domainMoves, nodeMoves, wastedS, lastS] = [0, 0, 0, 0];

  function leave(tid: number, { cpu, timeS }: KernelEvent): void {
    const pid = pidOf.get(tid) as number;
    const times = timeByDomainS.get(pid) ?? Array<number>(cpus / cpusPerDomain).fill(0);
    const domain = Math.floor(cpu / cpusPerDomain);
    times[domain] = (times[domain] ?? 0) + timeS - (runningSinceS.get(tid) ?? timeS);
    timeByDomainS.set(pid, times);
    runningSinceS.delete(tid);
  }

  function enter(tid: number, { cpu, timeS }: KernelEvent): void {
    const crossed = (size: number): number =>
      Number(Math.floor(cpu / size) !== Math.floor((lastCpu.get(tid) ?? cpu) / size));
    domainMoves += crossed(cpusPerDomain);
    nodeMoves += crossed(cpusPerNode);
    lastCpu.set(tid, cpu);
    runningSinceS.set(tid, timeS);
    waiting.delete(tid);
  }

  for (const event of events) {
    wastedS += Math.min(idle.size, waiting.size) * (event.timeS - lastS);
    lastS = event.timeS;
    if (event.name !== "sched_switch") {
      const woken = Number(detailOf(event, "pid"));
      if (pidOf.has(woken) && !runningSinceS.has(woken)) waiting.add(woken);
      continue;
    }
    const next = Number(detailOf(event, "next_pid"));
    if (next === 0) idle.add(event.cpu);
    else idle.delete(event.cpu);
    if (pidOf.has(event.tid)) {
      leave(event.tid, event);
      if (detailOf(event, "prev_state").startsWith("R")) waiting.add(event.tid);
    }
    if (pidOf.has(next)) enter(next, event);
  }

  const shares = [...timeByDomainS.values()].map(
    (times) => Math.max(...times) / sumOf(times, (time) => time),
  );
  return { domainMoves, nodeMoves, settledShare: mean(shares), wastedS };
}
