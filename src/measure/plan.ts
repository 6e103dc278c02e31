/** What `aggsched bench` will run, from its flags. */
import { availableParallelism } from "node:os";
import { UsageError } from "../base/errors.js";
import { DEFAULT_DOMAIN_MODE, DEFAULT_SETTINGS, PAPER_BONUSES } from "../settings/defaults.js";
import type { Bonus, DomainMode } from "../settings/types.js";
import { formatBlockSize, KIB, MIB } from "./block-size.js";
import { BENCH_PATTERNS, type BenchPattern } from "./workload.js";

export interface BenchFlags {
  readonly full?: boolean;
  readonly pattern?: readonly BenchPattern[];
  readonly block?: readonly number[];
  readonly bonus?: readonly Bonus[];
  readonly limit?: boolean;
  readonly rounds?: number;
  readonly runTime?: number;
  readonly processes?: number;
  readonly threads?: number;
  readonly seed?: number;
  readonly slice?: number;
  readonly domain?: DomainMode;
}

export interface Cell {
  readonly pattern: BenchPattern;
  readonly block_bytes: number;
  /** In each process, where that is not the method's number. */
  readonly threads?: number;
}

export interface Method {
  readonly processes: number;
  readonly threads: number;
  readonly rounds: number;
  /** About how long the stock scheduler should take over one run. */
  readonly run_time_ns: number;
  readonly seed: number;
  readonly slice_ns: number;
  readonly domain: DomainMode;
}

export interface Plan {
  readonly method: Method;
  readonly cells: readonly Cell[];
  readonly bonuses: readonly Bonus[];
  readonly limit: boolean;
}

export const PAPER_BLOCKS = [32 * KIB, 512 * KIB, 1.5 * MIB, 2 * MIB, 4 * MIB];
const QUICK_BLOCKS = [32 * KIB, 512 * KIB, 4 * MIB];
/** Small, as every thread has one. */
const PRIVATE_BLOCKS = [32 * KIB];
const BARRIER_BLOCKS = [512 * KIB];

interface Preset {
  readonly rounds: number;
  readonly runTimeNs: number;
  readonly blocks: Readonly<Record<BenchPattern, readonly number[]>>;
}

export const QUICK: Preset = {
  rounds: 3,
  runTimeNs: 300e6,
  blocks: {
    read: QUICK_BLOCKS,
    write: QUICK_BLOCKS,
    chase: [512 * KIB],
    private: PRIVATE_BLOCKS,
    barrier: BARRIER_BLOCKS,
  },
};

export const FULL: Preset = {
  rounds: 10,
  runTimeNs: 1e9,
  blocks: {
    read: PAPER_BLOCKS,
    write: PAPER_BLOCKS,
    chase: PAPER_BLOCKS,
    private: PRIVATE_BLOCKS,
    barrier: BARRIER_BLOCKS,
  },
};

export function cellName({ pattern, block_bytes }: Cell): string {
  return `${formatBlockSize(block_bytes)} ${pattern}`;
}

/** The paper's kind of cell, in which threads share a block and yield. */
export function isCacheBound(pattern: BenchPattern): boolean {
  return pattern !== "private" && pattern !== "barrier";
}

export function planOf(flags: BenchFlags, cpus: number = availableParallelism()): Plan {
  const preset = flags.full ? FULL : QUICK;
  // A size meant for a process is not given to each thread unless the control is asked for.
  const patterns =
    flags.pattern ?? BENCH_PATTERNS.filter((name) => !flags.block || isCacheBound(name));
  const threads = flags.threads ?? 100;
  return {
    method: {
      processes: flags.processes ?? 10,
      threads,
      rounds: flags.rounds ?? preset.rounds,
      run_time_ns: flags.runTime ?? preset.runTimeNs,
      seed: flags.seed ?? 1,
      slice_ns: flags.slice ?? DEFAULT_SETTINGS.slice_ns,
      domain: flags.domain ?? DEFAULT_DOMAIN_MODE,
    },
    cells: patterns.flatMap((pattern) =>
      (flags.block ?? preset.blocks[pattern]).map((block_bytes) => ({
        pattern,
        block_bytes,
        // As parallel runtimes do, it starts no more threads than there are CPUs.
        ...(pattern === "barrier" && { threads: Math.min(threads, cpus) }),
      })),
    ),
    bonuses: flags.bonus ?? PAPER_BONUSES,
    limit: flags.limit ?? true,
  };
}

/** Its kernel stack and task, and the pages of its own stack that it touches. */
const THREAD_BYTES = 40 * KIB;

/** Refuses a plan that would set off the OOM killer. */
export function checkMemory({ method, cells }: Plan, availableBytes: number): void {
  for (const cell of cells) {
    const { threads = method.threads } = cell;
    const blocks = cell.pattern === "private" ? threads : 1;
    const bytes = method.processes * (blocks * cell.block_bytes + threads * THREAD_BYTES);
    if (bytes > availableBytes) {
      throw new UsageError(
        `${cellName(cell)} needs ${Math.ceil(bytes / MIB)} MiB of memory, and ` +
          `${Math.floor(availableBytes / MIB)} MiB is available`,
        "Lower --block, --threads or --processes.",
      );
    }
  }
}
