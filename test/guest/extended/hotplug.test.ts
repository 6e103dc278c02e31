import { afterAll, beforeAll, expect, test } from "vitest";
import { type Job, load, status, unload, useGuest, watchKernelLog } from "../../harness/index.js";
import { expectScheduling } from "../fixtures/scheduling.js";

const guest = useGuest({ smp: "8,sockets=2,cores=2,threads=2" });
const CPUS = "/sys/devices/system/cpu";

let daemon: Job;
let checkLog: () => Promise<void>;

/** Makes a change, and waits for the daemon to attach to those CPUs. */
async function change(command: string, cpuList: string) {
  const seen = daemon.stdout.length;
  await guest.output(`cd ${CPUS} && ${command}`);
  const arrived = () => daemon.stdout.slice(seen).includes(`CPUs ${cpuList} in`);
  await daemon.until(arrived, `a reattach to ${cpuList}`);
}

async function domains() {
  return (await expectScheduling(guest)).domains.map(({ leader, cpus }) => ({ leader, cpus }));
}

beforeAll(async () => {
  await guest.output(`echo 0 >${CPUS}/cpu2/online`);
  checkLog = await watchKernelLog(guest);
  daemon = await load(guest);
  await guest.output("aggsched set --bonus 7M,6M,5M --slice 2ms");
});

afterAll(async () => {
  await unload(daemon);
  await checkLog();
});

test("two cache domains with SMT, and a hole in the CPU numbers", async () => {
  expect(await domains()).toEqual([
    { leader: 0, cpus: [0, 1, 3] },
    { leader: 4, cpus: [4, 5, 6, 7] },
  ]);
});

test("a CPU that was offline at the load joins, and a leader that leaves is replaced", async () => {
  await change("echo 1 >cpu2/online && echo 0 >cpu4/online", "0-3,5-7");
  expect(await domains()).toEqual([
    { leader: 0, cpus: [0, 1, 2, 3] },
    { leader: 5, cpus: [5, 6, 7] },
  ]);
});

test("a whole domain leaves and returns", async () => {
  await change("for n in 5 6 7; do echo 0 >cpu$n/online; done", "0-3");
  expect(await domains()).toEqual([{ leader: 0, cpus: [0, 1, 2, 3] }]);
  await change("for n in 4 5 6 7; do echo 1 >cpu$n/online; done", "0-7");
});

test("SMT is turned off and on under load; settings and counts are kept", async () => {
  const before = await status(guest);
  const crowd = await guest.start("exec aggsched-workload --threads 4 --duration-ms 600000");
  await change("echo off >smt/control", "0,2,4,6");
  const { cpus } = await status(guest);
  expect(cpus.map(({ domain }) => domain)).toEqual([0, null, 0, null, 1, null, 1, null]);
  await change("echo on >smt/control", "0-7");
  await crowd.stop();

  const after = await expectScheduling(guest);
  expect(after).toMatchObject({ bonus: { time_ns: 7e6, global_time_ns: 6e6 }, slice_ns: 2e6 });
  expect(after.reattachments).toBeGreaterThanOrEqual(before.reattachments + 2);
  after.cpus.forEach(({ picks }, cpu) => {
    expect(picks.fair).toBeGreaterThan(before.cpus[cpu].picks.fair);
  });
});

test("a CPU that flaps leaves the right domains behind", async () => {
  const flap =
    "for n in {1..15}; do echo 0 >cpu4/online; sleep 0.0$((n % 8)); echo 1 >cpu4/online; done";
  await change(`${flap} && echo 0 >cpu3/online`, "0-2,4-7");
  expect(await domains()).toEqual([
    { leader: 0, cpus: [0, 1, 2] },
    { leader: 4, cpus: [4, 5, 6, 7] },
  ]);
});

test("--domain system makes one domain of both caches", async () => {
  await unload(daemon);
  daemon = await load(guest, "--domain system");
  expect(await domains()).toEqual([{ leader: 0, cpus: [0, 1, 2, 4, 5, 6, 7] }]);
});
