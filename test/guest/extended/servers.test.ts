import { describe, expect, test } from "vitest";
import { sumOf } from "../../../src/base/sum.js";
import { askDaemon, type Guest, status, useGuest } from "../../harness/index.js";
import { QUICK_LOADS, STORMS } from "../../stress/loads.js";
import { useScheduler } from "../../stress/setup.js";
import { testNoIdleCpu } from "../../stress/shares.js";
import { expectNoStall, testLoads } from "../../stress/stalls.js";
import { Stress, times } from "../../stress/stress.js";
import { expectScheduling } from "../fixtures/scheduling.js";

/** As the BPF program finds them. */
async function readLinks(guest: Guest, domains: number) {
  const entries = JSON.parse(await guest.output("bpftool -j map dump name domain_links"));
  return entries.slice(0, domains).map(({ formatted: { value } }) => ({
    node: value.node,
    neighbours: value.neighbours.filter((id) => id !== 0xffff),
  }));
}

describe("two NUMA nodes on 6.12", () => {
  const guest = useGuest({
    kernel: "6.12",
    smp: "2,sockets=2",
    numa: [{ cpus: "0" }, { cpus: "1" }],
  });
  useScheduler(guest);

  test("are a domain each", async () => {
    expect((await expectScheduling(guest)).domains).toMatchObject([{ cpus: [0] }, { cpus: [1] }]);
    expect(await readLinks(guest, 2)).toEqual([
      { node: 0, neighbours: [1] },
      { node: 1, neighbours: [0] },
    ]);
  });

  testNoIdleCpu(guest, 2);
  testLoads(guest, QUICK_LOADS, 0.5);
});

describe("core scheduling on 6.12", () => {
  const guest = useGuest({ kernel: "6.12", smp: "2,threads=2" });
  useScheduler(guest);

  /** prctl(PR_SCHED_CORE, PR_SCHED_CORE_CREATE, pid, PR_SCHED_CORE_SCOPE_THREAD_GROUP) for each. */
  async function giveCookies(stress: Stress) {
    const pids = (await stress.sample()).groups.map(({ pid }) => pid).join(" ");
    const script = "syscall(157, 62, 1, $_ + 0, 1, 0) == 0 or die $! for @ARGV";
    await guest.output(`perl -e '${script}' ${pids}`, { realtime: true });
  }

  test("processes with different cookies take turns on the core", () =>
    Stress.during(guest, times(2, { kind: "spin" }), async (stress) => {
      await giveCookies(stress);
      const { cpus } = await stress.measure(0.5, 3);
      const total = sumOf(cpus, (share) => share);
      expect(total).toBeLessThan(1.1);
      expect(Math.min(...cpus) / total).toBeGreaterThan(1 / 3);
    }));

  test("no thread with a cookie stalls in the storms", () =>
    Stress.during(guest, [...STORMS, ...times(2, { kind: "spin", threads: 4 })], async (stress) => {
      await giveCookies(stress);
      await stress.sample(2);
      await stress.awaitEveryThread();
    }));
});

describe("64 CPUs in four nodes", () => {
  const distances = [
    [10, 32, 12, 32],
    [32, 10, 32, 12],
    [12, 32, 10, 32],
    [32, 12, 32, 10],
  ];
  const guest = useGuest({
    smp: "64,sockets=4,cores=8,threads=2",
    memoryMb: 4096,
    numa: distances.map((row, node) => ({
      cpus: `${16 * node}-${16 * node + 15}`,
      distances: row,
    })),
    // A host with far fewer cores stops each vCPU for long, which these watchdogs would report.
    kernelArgs: "nowatchdog rcupdate.rcu_cpu_stall_suppress=1",
  });
  useScheduler(guest);

  test("each node is a domain, whose neighbours go by distance", async () => {
    expect((await status(guest)).domains.map(({ leader }) => leader)).toEqual([0, 16, 32, 48]);
    expect(await readLinks(guest, 4)).toEqual([
      { node: 0, neighbours: [2, 1, 3] },
      { node: 1, neighbours: [3, 2, 0] },
      { node: 2, neighbours: [0, 3, 1] },
      { node: 3, neighbours: [1, 0, 2] },
    ]);
  });

  test("gangs take turns in every domain, and their siblings come when called", async () => {
    await guest.output(
      "aggsched-workload --pattern barrier --processes 16 --threads 8 --duration-ms 5000 --no-track",
      { timeout: 400_000 },
    );
    const { cpus, domains } = await askDaemon(guest, { request: "snapshot", detail: "counters" });
    // Counts and no times: the host runs a few of these vCPUs at once.
    for (const { id } of domains) {
      const own = cpus.filter(({ domain }) => domain === id);
      const turns = sumOf(own, (cpu) => cpu.counters.gang_turns);
      expect(turns, `turns in domain ${id}`).toBeGreaterThan(own.length);
      expect(
        sumOf(own, (cpu) => cpu.picks.gang),
        `siblings in domain ${id}`,
      ).toBeGreaterThan(own.length);
    }
    expect(cpus.filter(({ picks }) => picks.gang > 0).length / cpus.length).toBeGreaterThan(0.5);
  });

  test("no stall under the storms", () => expectNoStall(guest, STORMS, 3));

  test("no stall under affinity changes", () =>
    expectNoStall(guest, QUICK_LOADS["affinity changes racing with picks"], 3));
});
