/** Who stops whom, counted from the kernel's switches on a clock that the host cannot disturb. */
import { expect, test } from "vitest";
import { useGuest } from "../harness/index.js";
import { promptShare } from "../stress/sleeper.js";
import { useScheduler } from "../stress/setup.js";

const guest = useGuest({ smp: 1, icount: true, icountShift: 2 });
useScheduler(guest);

const BUSY = "bash -c 'while :; do :; done'";

const NEIGHBOURS = {
  SCHED_IDLE: `chrt -i 0 ${BUSY}`,
  "nice 19": `nice -n 19 ${BUSY}`,
  "nice 0": BUSY,
  "system calls": "dd if=/dev/zero of=/dev/null",
  "32 busy threads":
    "aggsched-workload --pattern barrier --processes 2 --threads 16 --duration-ms 60000",
  "a crowd that yields": "aggsched-workload --threads 30 --duration-ms 60000",
};

test.for(Object.entries(NEIGHBOURS))("a sleeper stops %s at any period", async ([, neighbour]) => {
  for (const periodUs of [500, 2667, 10_000]) {
    expect(await promptShare(guest, neighbour, periodUs), `${periodUs} us`).toBeGreaterThan(0.9);
  }
});

test("a SCHED_BATCH sleeper stops only SCHED_IDLE work", async () => {
  expect(await promptShare(guest, BUSY, 2667, "--batch")).toBeLessThan(0.5);
  expect(await promptShare(guest, NEIGHBOURS.SCHED_IDLE, 2667, "--batch")).toBeGreaterThan(0.9);
});

test("a pinned reader does not stop its writer at every message", async () => {
  const messages = 5000;
  // Spaced messages first, so that the reader is known for short runs.
  const script = `open PIPE, "|exec cat >/dev/null"; for (1..30) { syswrite PIPE, 1; usleep 5000 }
    syswrite PIPE, 1 for 1..${messages}; exec "grep", "nonvoluntary", "/proc/self/status"`;
  const output = await guest.output(`perl -MTime::HiRes=usleep -e '${script}'`);
  expect(Number(/\d+/.exec(output)[0])).toBeLessThan(messages / 100);
});

test("a thread runs for the slice that it asked for with sched_setattr", async () => {
  const switchesOf = async (sliceMs) => {
    // struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period.
    const script = `syscall(314, 0, $_ = pack("LLQlLQQQ", 48, 0, 0, 0, 0, ${sliceMs}e6, 0, 0), 0) and die $!;
      1 while (times)[0] + (times)[1] < 0.6; exec "grep", "nonvoluntary", "/proc/self/status"`;
    const output = await guest.output(`for job in 1 2; do perl -e '${script}' & done; wait`);
    return Number(/\d+/.exec(output)[0]);
  };
  expect(await switchesOf(60)).toBeLessThan((await switchesOf(0)) / 2);
});
