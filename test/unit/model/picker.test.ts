import { describe, expect, test } from "vitest";
import { Domain, giveWay, OVERDUE_NS, Picker, weightOfNice } from "../../../src/model/index.js";
import { bonusOf } from "../../../src/settings/defaults.js";

const BUSY = 80_000_000;
const SITUATION = { nowNs: 0n, clock: 100n, bonus: bonusOf(5, 5, 5) };

function pickerWith(...threads) {
  const picker = new Picker(0, new Domain(0));
  threads.forEach((thread, index) =>
    picker.queue.add({ id: index + 1, arrival: index, sinceNs: 0n, request: BUSY, ...thread }),
  );
  return picker;
}

function answer(picker, situation = {}) {
  const pick = picker.pick({ ...SITUATION, ...situation });
  return pick && [pick.thread.id, pick.reason];
}

describe("in a gang's turn", () => {
  test.for([
    [104n, [9, "gang"]],
    [105n, [1, "fair"]],
  ])("the running member at %s is its own G within the bonus", ([vruntime, expected]) => {
    const picker = pickerWith({ mm: 2, vruntime: 100n });
    picker.calledMm = 7;
    expect(answer(picker, { prev: { id: 9, mm: 7, vruntime } })).toEqual(expected);
  });

  test("a leader answers the call, and publishes nothing for it", () => {
    const picker = pickerWith({ mm: 2, vruntime: 100n }, { mm: 7, vruntime: 103n });
    picker.calledMm = 7;
    expect(answer(picker)).toEqual([2, "gang"]);
    expect(picker.domain.globalMm).toBe(0);
  });

  test("a sleeper goes first, and the turn goes on afterwards", () => {
    const sleeper = { mm: 3, vruntime: 100n, deadline: 140n };
    const picker = pickerWith({ mm: 2, vruntime: 99n }, { mm: 7, vruntime: 103n }, sleeper);
    picker.calledMm = 7;
    expect([answer(picker), answer(picker)]).toEqual([
      [3, "wakeup"],
      [2, "gang"],
    ]);
  });
});

describe("a thread at 100 that yields, with a slice of 30,", () => {
  test.for([
    ["steps back to the first to have arrived", 0, [{ vruntime: 120n }, { vruntime: 110n }], 120n],
    ["by a slice at most", 0, [{ vruntime: 500n }], 130n],
    ["which is less if it is heavy", -5, [{ vruntime: 500n }], 109n],
    ["never steps forward", 0, [{ vruntime: 90n }], 100n],
    ["also if that one yielded too", 0, [{ vruntime: 120n, yielded: true }], 120n],
    ["stays if none waits", 0, [], 100n],
  ])("%s", ([, nice, waiting, expected]) => {
    const { queue } = pickerWith(...waiting.map((thread) => ({ mm: 2, ...thread })));
    expect(giveWay(100n, queue, 30n, weightOfNice(nice))).toBe(expected);
  });
});

describe("urgency", () => {
  test.for([
    ["stops a thread that would run past its deadline", 100n, 40, [2, "wakeup"]],
    ["leaves one that would not", 100n, 39, [1, "fair"]],
    ["needs the thread to have had no more than its share", 101n, BUSY, [1, "fair"]],
  ])("%s", ([, vruntime, request, expected]) => {
    const picker = pickerWith(
      { mm: 2, vruntime: 90n, request },
      { mm: 3, vruntime, deadline: 140n },
    );
    expect(answer(picker)).toEqual(expected);
  });

  test.for([
    ["stops another process's run that is as old as its patience", 3, 1, 40, "wakeup"],
    ["leaves a younger one", 3, 1, 39, "time"],
    ["shares that age with its waiting siblings", 3, 2, 79, "time"],
    ["stops a run that is old enough for both", 3, 2, 80, "wakeup"],
    ["does not count the kernel's threads as siblings", 0, 2, 40, "wakeup"],
    ["leaves its own process's run", 7, 1, 80, "time"],
  ])("%s", ([, mm, count, runAgeNs, reason]) => {
    const sleepers = Array(count).fill({ mm, vruntime: 100n, deadline: 140n });
    const picker = pickerWith({ mm: 7, vruntime: 99n, request: 10 }, ...sleepers);
    picker.runMm = 7;
    expect(answer(picker, { runAgeNs })[1]).toBe(reason);
  });

  test("finds F behind the deadlines of a run", () => {
    const picker = pickerWith(
      { mm: 7, vruntime: 100n, request: 10, deadline: 120n },
      { mm: 3, vruntime: 98n, deadline: 140n },
    );
    picker.runMm = 7;
    expect(answer(picker, { runAgeNs: 40 })).toEqual([2, "wakeup"]);
  });

  test.for([
    ["nothing else waits, even in debt", 0, undefined, 101n, [1, "wakeup"]],
    ["another waits: not", 1, undefined, 100n, undefined],
    ["another waits, and its caller was urgent", 1, 2, 100n, [1, "wakeup"]],
    ["its caller was urgent, but it is in debt: not", 1, 2, 101n, undefined],
  ])("a respondent takes over if %s", ([, others, interruptedBy, vruntime, expected]) => {
    const waiting = Array(others).fill({ mm: 5, vruntime: 90n });
    const picker = pickerWith({ mm: 3, vruntime, respondent: true }, ...waiting);
    picker.interruptedBy = interruptedBy;
    const prev = { id: 9, mm: 2, vruntime: 100n, request: 1 };
    expect(answer(picker, { waking: 1, prev })).toEqual(expected);
  });

  test("does not end a run of siblings", () => {
    const sleeper = { mm: 3, vruntime: 100n, deadline: 140n };
    const picker = pickerWith({ mm: 2, vruntime: 99n }, { mm: 7, vruntime: 103n }, sleeper);
    picker.runMm = 7;
    expect([answer(picker), answer(picker)]).toEqual([
      [3, "wakeup"],
      [2, "resume"],
    ]);
  });

  test("gets every other turn among overdue threads", () => {
    const sleeper = { mm: 0, vruntime: 100n, deadline: 140n, sinceNs: OVERDUE_NS };
    const picker = pickerWith({ mm: 2, vruntime: 900n }, sleeper, sleeper);
    const reasons = [1, 2].map(() => answer(picker, { nowNs: OVERDUE_NS })[1]);
    expect(reasons).toEqual(["wakeup", "overdue"]);
  });

  test.for([
    ["an idle CPU", undefined, [1, "fair"]],
    ["SCHED_IDLE work", { id: 9, mm: 2, vruntime: 0n, idleClass: true }, [1, "wakeup"]],
    ["no other thread", { id: 9, mm: 2, vruntime: 0n, request: BUSY }, undefined],
  ])("a waking thread without a deadline takes %s", ([, prev, expected]) => {
    expect(answer(pickerWith({ mm: 3, vruntime: 100n }), { waking: 1, prev })).toEqual(expected);
  });
});

test("the thread that has waited longest is overdue first, whenever it came to this CPU", () => {
  const picker = pickerWith(
    { mm: 2, vruntime: 900n, sinceNs: 2n },
    { mm: 3, vruntime: 0n, sinceNs: 3n },
    { mm: 4, vruntime: 900n, sinceNs: 1n },
  );
  expect([1, 2, 3].map(() => answer(picker, { nowNs: OVERDUE_NS + 2n }))).toEqual([
    [3, "overdue"],
    [1, "overdue"],
    [2, "fair"],
  ]);
});
