import { beforeAll, expect, test } from "vitest";
import { type Job, load, status, unload, useGuest } from "../../harness/index.js";

const guest = useGuest();
const READER = "exec node test/guest/fixtures/trace-reader.js";
const BUSY = "exec aggsched-workload --processes 2 --threads 4 --block 0 --duration-ms";

let daemon: Job;

beforeAll(async () => {
  daemon = await load(guest);
});

async function startReader(mode = "") {
  const reader = await guest.start(`${READER} ${mode}`);
  await reader.waitForOutput(/started/);
  return reader;
}

async function endOf(reader: Job) {
  return JSON.parse((await reader.wait()).stdout.trim().split("\n").at(-1) ?? "");
}

const lost = async () => (await status(guest)).cpus.map(({ counters }) => counters.trace_lost);

test("there is one trace at a time, and a reader that dies ends it in the kernel too", async () => {
  const reader = await startReader();
  const second = await guest.run("aggsched trace --duration 1s -o /run/second.trace");
  expect(second.stderr).toMatch(/another trace is being recorded/);
  await reader.stop();

  const before = await lost();
  // Several times the ring's worth of events, if any were still emitted.
  await guest.output("aggsched-workload --processes 2 --threads 4 --block 0 --sweeps 20000");
  expect(await lost()).toEqual(before);
});

test("a slow reader loses events, is given the state again, and learns of a hotplug", async () => {
  const reader = await startReader("stall");
  const busy = await guest.start(`${BUSY} 600000`);
  await reader.waitForOutput(/reading/);
  await busy.stop();
  await reader.waitForOutput(/state 2/);
  await guest.output("echo 0 >/sys/devices/system/cpu/cpu1/online");
  const end = await endOf(reader);
  expect(end.lost).toBeGreaterThan(0);
  expect(end.cutShort).toMatch(/hotplug/);
  await daemon.waitForOutput(/reattached/);
});

test("an unload ends the trace with its reason", async () => {
  const reader = await startReader();
  await unload(daemon);
  expect(await endOf(reader)).toEqual({
    type: "end",
    lost: 0,
    cutShort: expect.stringMatching(/unloaded|SIGTERM/),
  });
});
