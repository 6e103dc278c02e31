import { describe, expect, test } from "vitest";
import { type Guest, load, schedExt, unload, useGuest, watchHealth } from "../../harness/index.js";
import { expectScheduling } from "../fixtures/scheduling.js";

async function loadAndSchedule(guest: Guest) {
  const daemon = await load(guest);
  const checkHealth = await watchHealth(guest);
  const snapshot = await expectScheduling(guest);
  await checkHealth();
  await unload(daemon);
  return { snapshot, warnings: daemon.stderr };
}

describe("one CPU", () => {
  const guest = useGuest({ smp: 1 });

  test("is its own leader, and makes no global picks", async () => {
    const { snapshot } = await loadAndSchedule(guest);
    expect(snapshot.domains).toMatchObject([{ leader: 0, cpus: [0] }]);
    expect(snapshot.cpus).toMatchObject([{ picks: { global: 0 } }]);
  });
});

describe("two packages with empty sockets beside them, and no cache information", () => {
  const guest = useGuest({ smp: "4,sockets=8,cores=2,maxcpus=16" });

  test("fall back to packages, and say so", async () => {
    await guest.output(`
      for cache in /sys/devices/system/cpu/cpu*/cache; do mount -t tmpfs none "$cache"; done`);
    const { snapshot, warnings } = await loadAndSchedule(guest);
    expect(warnings).toMatch(/no cache information/);
    expect(snapshot.domain_source).toBe("package");
    expect(snapshot.domains).toMatchObject([{ cpus: [0, 1] }, { cpus: [2, 3] }]);
    expect(snapshot.cpus).toHaveLength(4);
  });
});

describe("nohz_full", () => {
  const guest = useGuest({ kernelArgs: "nohz_full=1" });

  test("schedules on the tickless CPU too, where two spinning threads take turns", async () => {
    expect(await guest.output("cat /sys/devices/system/cpu/nohz_full")).toBe("1");
    const daemon = await load(guest);
    const checkHealth = await watchHealth(guest);
    await expectScheduling(guest);
    const ticks = await guest.output(`
      spin() { exec taskset -c 1 dash -c 'while :; do :; done'; }
      spin & first=$!; sleep 1; spin & second=$!; sleep 0.5
      ran() { cut -d ' ' -f 1 /proc/$1/schedstat; }
      a=$(ran $first) b=$(ran $second); sleep 2
      echo $(($(ran $first) - a)) $(($(ran $second) - b)); kill $first $second`);
    const [first, second] = ticks.split(" ").map(Number);
    expect(first / (first + second)).toBeCloseTo(0.5, 1);
    await checkHealth();
    await unload(daemon);
  });
});

describe("isolcpus", () => {
  const guest = useGuest({ kernelArgs: "isolcpus=1" });

  test.each(["load", "doctor"])("%s names it, with the remedy", async (command) => {
    const { status, stdout, stderr } = await guest.run(`aggsched ${command}`);
    expect(stdout + stderr).toMatch(/isolcpus= isolates CPUs \(1\)\n\s*Take isolcpus= off/);
    expect(status).toBe(1);
    expect(await schedExt(guest, "enable_seq")).toBe("0");
  });
});
