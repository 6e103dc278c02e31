import { describe, expect, test } from "vitest";
import { formatTable } from "../../../src/text/table.js";
import { useGuest } from "../../harness/index.js";
import { LIBBPF } from "../../harness/qemu.js";
import { expectAggregated } from "../../stress/aggregation.js";
import { QUICK_LOADS, STORMS } from "../../stress/loads.js";
import { PREEMPTIBLE, STEADY_CLOCK, useScheduler } from "../../stress/setup.js";
import { testCgroupShares } from "../../stress/shares.js";
import { expectCleanCycles, testLoads, testRealtimeHog } from "../../stress/stalls.js";

const VERIFIER_LIMIT = 1_000_000;

describe("the object", () => {
  const guest = useGuest({ kernelArgs: PREEMPTIBLE });

  test("every program stays under half the verifier's limit", async () => {
    const counts: Record<string, number> = JSON.parse(
      await guest.output("node test/stress/verifier-counts.js"),
    );
    const rows = Object.entries(counts).map(([program, count]) => [program, String(count)]);
    const columns = [
      { title: `Linux ${await guest.output("uname -r")}` },
      { title: "Instructions", align: "right" as const },
    ];
    process.stdout.write(`${formatTable(columns, rows)}\n`);
    expect(counts.aggsched_dispatch).toBeGreaterThan(0);
    expect(Math.max(...Object.values(counts))).toBeLessThan(VERIFIER_LIMIT / 2);
  });

  test("attaching and detaching in the middle of the storms", () =>
    expectCleanCycles(guest, STORMS, 6));

  describe("at the default bonus", () => {
    const scheduler = useScheduler(guest);
    test("the daemon runs on the libbpf that was asked for", async () => {
      const maps = await guest.output(`cat /proc/${scheduler.pid()}/maps`);
      expect(maps).toContain(LIBBPF || "-linux-gnu/libbpf.so.1");
    });
    test("the paper's workload is aggregated", () => expectAggregated(guest));
    testLoads(guest, QUICK_LOADS, 0.5);
  });
});

describe("shares", () => {
  const guest = useGuest(STEADY_CLOCK);
  useScheduler(guest);
  testCgroupShares(guest);
  testRealtimeHog(guest, [0]);
});
