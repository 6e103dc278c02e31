import { expect, test } from "vitest";
import { placementOf } from "../../../bench/lib/placement.js";
import { parseEvents } from "../../harness/ftrace.js";

const LAYOUT = { cpus: 4, cpusPerDomain: 1, cpusPerNode: 2 };

function line(timeS: number, cpu: number, tid: number, event: string) {
  const [comm, pid] = tid ? ["nap", "      7"] : ["<idle>", "-------"];
  return `  ${comm}-${tid}  (${pid}) [00${cpu}] d..2.  ${timeS.toFixed(6)}: ${event}`;
}

const wake = (timeS: number) => line(timeS, 0, 0, "sched_wakeup: comm=nap pid=8 target_cpu=000");
const enter = (timeS: number, cpu: number) =>
  line(timeS, cpu, 0, "sched_switch: prev_pid=0 prev_state=R ==> next_pid=8");
const leave = (timeS: number, cpu: number, state: string) =>
  line(timeS, cpu, 8, `sched_switch: prev_pid=8 prev_state=${state} ==> next_pid=0`);

test("moves, time by domain, and waits beside an idle CPU are counted", () => {
  const trace = [
    "# entries-in-buffer/entries-written: 10/10",
    ...[wake(1), enter(2, 0), leave(8, 0, "S")],
    ...[wake(10), enter(10, 1), leave(11, 1, "R+")],
    // It is woken before it has gone to sleep, and so does not wait.
    ...[enter(13, 2), wake(13.5), leave(14, 2, "S"), wake(20)],
  ];
  expect(placementOf(parseEvents(trace.join("\n")), ["nap"], LAYOUT)).toEqual({
    domainMoves: 2,
    nodeMoves: 1,
    settledShare: 6 / 8,
    wastedS: 3,
  });
});

test("a trace that lost events is refused", () => {
  expect(() => parseEvents("# entries-in-buffer/entries-written: 9/10")).toThrow(/lost events/);
});
