import { describe, expect, test } from "vitest";
import { useGuest } from "../../harness/index.js";
import { ALL_LOADS, HUGE_CROWD, STORMS } from "../../stress/loads.js";
import {
  BONUSES,
  PREEMPTIBLE,
  TWO_DOMAINS,
  TWO_SMT_DOMAINS,
  useScheduler,
} from "../../stress/setup.js";
import {
  expectCleanCycles,
  expectNoStall,
  testSuspend,
  testTablesShrink,
} from "../../stress/stalls.js";

/** The watchdog's timeout is 30 s, and it looks every 15 s. */
const SECONDS_PER_LOAD = Number(process.env.SOAK_SECONDS || 46);
const DAEMON_GROWTH_LIMIT_KB = 4096;
const CROWDED_CYCLE_MS = 200_000;
const TOPOLOGIES = ["2", TWO_DOMAINS, TWO_SMT_DOMAINS];
const LOADS = Object.entries(ALL_LOADS);

// Each load meets each topology and each bonus once.
describe.for(TOPOLOGIES)("-smp %s", (smp) => {
  const guest = useGuest({ smp, kernelArgs: PREEMPTIBLE, suspendable: true });

  describe("attached", () => {
    const daemon = useScheduler(guest);
    const daemonKb = async () =>
      Number(await guest.output(`awk '/^RssAnon/ { print $2 }' /proc/${daemon.pid()}/status`));
    let firstKb: number | undefined;

    for (const [loadIndex, [name, groups]] of LOADS.entries()) {
      const bonus = BONUSES[(loadIndex + TOPOLOGIES.indexOf(smp)) % BONUSES.length];
      test(`${name}, at a bonus of ${bonus}`, async ({ annotate }) => {
        await guest.output(`aggsched set --bonus ${bonus}`);
        firstKb ??= await daemonKb();
        const waitS = await expectNoStall(guest, groups, SECONDS_PER_LOAD);
        await annotate(`longest wait: ${waitS.toFixed(2)} s`);
      });
    }
    testTablesShrink(guest, SECONDS_PER_LOAD / 4);
    testSuspend(guest);

    test("the daemon's memory is flat", async ({ annotate }) => {
      const lastKb = await daemonKb();
      await annotate(`from ${firstKb} KB to ${lastKb} KB`);
      expect(lastKb - Number(firstKb)).toBeLessThan(DAEMON_GROWTH_LIMIT_KB);
    });
  });
});

// While it switches, the kernel runs every thread in turn without asking us, RCU's thread too.
// A round of this crowd outlasts RCU's patience, under any sched_ext scheduler.
describe.for(TOPOLOGIES)("-smp %s, without RCU's stall warning", (smp) => {
  const guest = useGuest({ smp, kernelArgs: `${PREEMPTIBLE} rcupdate.rcu_cpu_stall_suppress=1` });
  const cycles = Math.ceil(SECONDS_PER_LOAD / 20);

  test(
    "attaching and detaching under 10,000 threads",
    () => expectCleanCycles(guest, HUGE_CROWD, cycles, CROWDED_CYCLE_MS),
    (cycles + 2) * CROWDED_CYCLE_MS,
  );
});

// Among so many cycles, parallel vCPUs would often meet QEMU's race with patched kernel text.
describe.for(TOPOLOGIES)("-smp %s, taking turns", (smp) => {
  const guest = useGuest({ smp, kernelArgs: PREEMPTIBLE, serial: true });

  test("attaching and detaching under the storms", () =>
    expectCleanCycles(guest, STORMS, Math.ceil(SECONDS_PER_LOAD * 0.75)));
});
