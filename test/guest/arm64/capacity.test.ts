import { expect, test } from "vitest";
import { sumOf } from "../../../src/base/sum.js";
import { useGuest } from "../../harness/index.js";
import { useScheduler } from "../../stress/setup.js";
import { Stress } from "../../stress/stress.js";

// The little cores come first, where a search that ignores capacity ends.
const guest = useGuest({ smp: 4, capacities: [400, 400, 1024, 1024] });
const BIG_CPUS = [2, 3];

useScheduler(guest);

/** The kernel's own count of each CPU's ticks in user mode. */
async function userTicks() {
  const ticks = await guest.output("awk '/^cpu[0-9]/ { print $2 }' /proc/stat", { realtime: true });
  return ticks.split("\n").map(Number);
}

async function shareOnBigCores(stress: Stress) {
  await stress.sample(1);
  const before = await userTicks();
  await stress.sample(3);
  const spent = (await userTicks()).map((ticks, cpu) => ticks - before[cpu]);
  return sumOf(BIG_CPUS, (cpu) => spent[cpu]) / sumOf(spent, (ticks) => ticks);
}

test("the guest is arm64, and its kernel sees unequal cores", async () => {
  expect(await guest.output("node -p process.arch")).toBe("arm64");
  const capacities = await guest.output("cat /sys/devices/system/cpu/cpu?/cpu_capacity");
  expect(capacities.split("\n")).toEqual(["400", "400", "1024", "1024"]);
});

test("busy threads get the big cores", () =>
  Stress.during(guest, [{ kind: "spin", threads: 2 }], async (stress) => {
    expect(await shareOnBigCores(stress)).toBeGreaterThan(0.9);
  }));

test("busy threads that never sleep leave the little cores once they may", () =>
  Stress.during(
    guest,
    [0, 1].map((cpu) => ({ kind: "spin", cpu })),
    async (stress) => {
      const { groups } = await stress.sample(0.5);
      for (const { pid } of groups) await guest.output(`taskset -pc 0-3 ${pid}`);
      expect(await shareOnBigCores(stress)).toBeGreaterThan(0.9);
    },
  ));

test("with a thread for each core, the little ones work too", () =>
  Stress.during(guest, [{ kind: "spin", threads: 4 }], async (stress) => {
    expect((await stress.measure(1, 2)).idleCpus).toBeLessThan(0.2);
  }));
