import { expect, it } from "vitest";
import { readTogetherness } from "../../harness/togetherness.js";

const line = (time, event) => `  sweep-0-1   [000] d..2.   ${time.toFixed(6)}: ${event}`;
const wake = (time, id) => line(time, `sched_wakeup: comm=a b pid=${id} prio=120 target_cpu=001`);
const swap = (time, from, state, to) =>
  line(
    time,
    `sched_switch: prev_comm=a b prev_pid=${from} prev_prio=120 prev_state=${state} ==> ` +
      `next_comm=c next_pid=${to} next_prio=120`,
  );

const TRACE = [
  wake(10, 1),
  wake(10, 2),
  swap(10, 0, "R", 1),
  // Thread 1 has run for a second while 2 waited.
  swap(11, 0, "R", 2),
  wake(12, 2),
  // Both for two seconds, and then 1 alone for one while 2 is preempted by the other job.
  swap(13, 2, "R+", 3),
  swap(14, 3, "S", 2),
  // A sibling that sleeps is not missed.
  swap(14, 2, "S", 0),
  swap(16, 1, "S", 0),
].join("\n");

it("counts the CPU time in which no sibling waited", () => {
  expect(readTogetherness(TRACE, [[1, 2], [3]], { skip_s: 0, length_s: 10 })).toEqual([
    { cpu_seconds: 8, share: 6 / 8 },
    { cpu_seconds: 1, share: 1 },
  ]);
});

it("counts only within the window", () => {
  expect(readTogetherness(TRACE, [[1, 2]], { skip_s: 2, length_s: 1.5 })).toEqual([
    { cpu_seconds: 2.5, share: 2 / 2.5 },
  ]);
});

it("refuses a trace that lost events", () => {
  const trace = `# entries-in-buffer/entries-written: 9/12   #P:2\n${TRACE}`;
  expect(() => readTogetherness(trace, [[1]], { skip_s: 0, length_s: 1 })).toThrow("9 of 12");
});
