import { expect } from "vitest";
import type { Guest } from "../harness/index.js";

export interface Aggregation {
  readonly same_process_switch_share: number;
  readonly same_process_time_share: number;
}

/** Runs the paper's workload, which measures for itself how it was scheduled. */
export async function measureAggregation(guest: Guest, arrival = "shuffled"): Promise<Aggregation> {
  const report = await guest.output(
    "aggsched-workload --processes 10 --threads 100 --block 512K " +
      `--arrival ${arrival} --warmup-ms 1000 --duration-ms 2000`,
  );
  return JSON.parse(report).aggregation as Aggregation;
}

export async function expectAggregated(guest: Guest, arrival?: string): Promise<void> {
  const aggregation = await measureAggregation(guest, arrival);
  expect
    .soft(aggregation.same_process_switch_share, "switches that keep the process")
    .toBeGreaterThanOrEqual(0.9);
  expect(aggregation.same_process_time_share, "time in the same process").toBeGreaterThanOrEqual(
    0.8,
  );
}
