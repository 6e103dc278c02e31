import { KIB, LINE_BYTES, MIB } from "../block-size.js";

export const PAGE_BYTES = 4096;
export const LINES_PER_PAGE = PAGE_BYTES / LINE_BYTES;

export interface CacheLevel {
  readonly name: "L1" | "L2" | "L3";
  readonly bytes: number;
  readonly ways: number;
  readonly hit_ns: number;
}

/** Each CPU has a cache of its own, and shares the next with the other CPUs of its domain. */
export interface Machine {
  readonly name: string;
  readonly cpus: number;
  readonly cpus_per_domain: number;
  readonly private_cache: CacheLevel;
  readonly shared_cache: CacheLevel;
  readonly memory_ns: number;
  /** The mean cost of a pick and its switch. */
  readonly switch_ns: number;
}

export const MACHINES = {
  // The paper gives the cores, the L2's size and the two latencies. The rest is assumed of a Core 2.
  paper: {
    name: "paper",
    cpus: 2,
    cpus_per_domain: 2,
    private_cache: { name: "L1", bytes: 32 * KIB, ways: 8, hit_ns: 2 },
    shared_cache: { name: "L2", bytes: 2 * MIB, ways: 8, hit_ns: 14 },
    memory_ns: 149,
    switch_ns: 1000,
  },
  // Round figures for one die of a recent server or desktop processor.
  modern: {
    name: "modern",
    cpus: 8,
    cpus_per_domain: 8,
    private_cache: { name: "L2", bytes: 1 * MIB, ways: 16, hit_ns: 3 },
    shared_cache: { name: "L3", bytes: 32 * MIB, ways: 16, hit_ns: 12 },
    memory_ns: 90,
    switch_ns: 1000,
  },
} as const satisfies Record<string, Machine>;

export function domainOf(machine: Machine, cpu: number): number {
  return Math.floor(cpu / machine.cpus_per_domain);
}
