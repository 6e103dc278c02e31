/** `private` reads, and gives every thread a block of its own: there is nothing to gain. */
export const PATTERNS = ["read", "write", "private"] as const;
export type Pattern = (typeof PATTERNS)[number];

export const MAX_CPUS = 128;

/** The paper's 50 GB for each process of 100 threads. */
export const PAPER_WORK_MB = 512;

/** The paper's workload, but for the amount of work. */
export const SIM_DEFAULTS = {
  processes: 10,
  threads: 100,
  patterns: ["read", "write"],
  workMb: 8,
  seed: 1,
} as const;
