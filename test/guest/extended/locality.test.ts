/** When threads leave their cache domain, from the kernel's switches. */
import { expect, test } from "vitest";
import { PLACEMENT_EVENTS, placementOf } from "../../../bench/lib/placement.js";
import { traceKernel } from "../../harness/ftrace.js";
import { useGuest } from "../../harness/index.js";
import { useScheduler } from "../../stress/setup.js";

const guest = useGuest({ smp: "4,sockets=2,cores=2", icount: true });
useScheduler(guest);

const LAYOUT = { cpus: 4, cpusPerDomain: 2, cpusPerNode: 4 };

async function observe(kind, command) {
  const events = await traceKernel(guest, PLACEMENT_EVENTS, command);
  const turns = events.filter(({ name, comm }) => name === "sched_switch" && comm === kind).length;
  return { turns, ...placementOf(events, [kind], LAYOUT) };
}

test("threads that wait only briefly stay in their domain", async () => {
  const { turns, domainMoves } = await observe("nap", "echo 1500 | guest-stress nap:8:0:-1");
  expect(turns).toBeGreaterThan(500);
  expect(domainMoves / turns).toBeLessThan(0.05);
});

test.for(["nap", "spin"])("threads that %s in a crowded domain reach an idle one", async (kind) => {
  const { settledShare } = await observe(
    kind,
    `echo 1500 | taskset -c 0,1 guest-stress ${kind}:8:0:-1 & sleep 0.1
    taskset -a -p -c 0-3 $(pgrep -P $! || echo $!); wait`,
  );
  expect(settledShare).toBeLessThan(0.8);
});
