import type { Queue } from "./queue.js";
import { lead, wrap } from "./u64.js";

export const NICE_0_WEIGHT = 1n << 20n;

/** Stands in for the nice value of a SCHED_IDLE thread. */
export const NICE_IDLE_POLICY = 20;

const MIN_NICE = -20;
const WEIGHT_SCALE = 1024n;

/** Linux's weights from nice -20 to 19, then that of SCHED_IDLE. */
const WEIGHTS = [
  88761, 71755, 56483, 46273, 36291, 29154, 23254, 18705, 14949, 11916, 9548, 7620, 6100, 4904,
  3906, 3121, 2501, 1991, 1586, 1277, 1024, 820, 655, 526, 423, 335, 272, 215, 172, 137, 110, 87,
  70, 56, 45, 36, 29, 23, 18, 15, 3,
].map((weight) => BigInt(weight) * WEIGHT_SCALE);

export function isNice(value: number): boolean {
  return WEIGHTS[value - MIN_NICE] !== undefined;
}

export function weightOfNice(nice: number): bigint {
  const weight = WEIGHTS[nice - MIN_NICE];
  if (weight === undefined) throw new RangeError(`${nice} is not a nice value`);
  return weight;
}

/** A thread's vruntime after it has run for `ranNs`. No bonus enters into it. */
export function charge(vruntime: bigint, ranNs: bigint, weight: bigint): bigint {
  return wrap(vruntime + (ranNs * NICE_0_WEIGHT) / weight);
}

/**
 * The vruntime with which a thread that has yielded joins `queue`, after the pick. It steps back
 * towards the first to have arrived, by what a slice would cost it at most.
 * Whether it steps back at all is for the caller to see to.
 */
export function giveWay(vruntime: bigint, queue: Queue, sliceNs: bigint, weight: bigint): bigint {
  const waiter = queue.firstToArrive;
  if (!waiter || lead(waiter.vruntime, vruntime) <= 0n) return vruntime;
  const furthest = charge(vruntime, sliceNs, weight);
  return lead(waiter.vruntime, furthest) < 0n ? waiter.vruntime : furthest;
}
