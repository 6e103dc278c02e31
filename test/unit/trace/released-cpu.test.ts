import { describe, expect, test } from "vitest";
import { Domain, NO_MM, OVERDUE_NS, STREAK_LIMIT_NS } from "../../../src/model/index.js";
import { bonusOf } from "../../../src/settings/defaults.js";
import { Cpu } from "../../../src/trace/verify/released/cpu.js";

/** A CPU whose queue holds threads 1, 2, ... in order of arrival, each [mm, vruntime, more]. */
function cpuWith(threads, { id = 0, lastMm = NO_MM, globalMm = NO_MM } = {}) {
  const cpu = new Cpu(id, new Domain(0));
  cpu.lastMm = lastMm;
  cpu.domain.globalMm = globalMm;
  threads.forEach(([mm, v, more], arrival) =>
    cpu.queue.add({ id: arrival + 1, mm, vruntime: BigInt(v), arrival, sinceNs: 0n, ...more }),
  );
  return cpu;
}

function pick(cpu, input = {}) {
  const decision = cpu.decide({ nowNs: 0n, clock: 100n, bonus: bonusOf(5, 5, 5), ...input });
  if (decision) cpu.commit(decision);
  return decision && `${decision.reason} ${decision.thread.id}`;
}

const prev = (mm, v) => ({ id: 99, mm, vruntime: BigInt(v) });
const times = (count, make) => Array.from({ length: count }, make);

describe("candidates", () => {
  test("an empty CPU picks nothing", () => {
    expect(pick(cpuWith([]))).toBeUndefined();
  });

  test("equal vruntimes keep arrival order, across the wrap of its count", () => {
    const cpu = cpuWith([
      [0, 10, { arrival: 0 }],
      [0, 10, { arrival: 2 ** 32 - 1 }],
    ]);
    expect(pick(cpu)).toBe("fair 2");
  });

  test("prev competes for F, loses ties, and gives way when it yields", () => {
    expect(pick(cpuWith([[1, 10]]), { prev: prev(2, 9) })).toBe("fair 99");
    expect(pick(cpuWith([[1, 10]]), { prev: prev(2, 10) })).toBe("fair 1");
    expect(pick(cpuWith([[1, 10]]), { prev: prev(2, 0), yielded: true })).toBe("fair 1");
    expect(pick(cpuWith([]), { prev: prev(2, 0), yielded: true })).toBe("fair 99");
  });

  test("prev is never its own T or G", () => {
    const cpu = cpuWith([[1, 10]], { id: 1, lastMm: 2, globalMm: 2 });
    expect(pick(cpu, { prev: prev(2, 11) })).toBe("fair 1");
  });

  test("kernel threads have no siblings", () => {
    expect(
      pick(
        cpuWith(
          [
            [1, 10],
            [NO_MM, 11],
          ],
          { id: 1 },
        ),
      ),
    ).toBe("fair 1");
  });

  test("a follower has a G, and the leader none", () => {
    expect(
      pick(
        cpuWith(
          [
            [1, 10],
            [2, 12],
            [2, 11],
          ],
          { id: 1, globalMm: 2 },
        ),
      ),
    ).toBe("global 3");
    expect(
      pick(
        cpuWith(
          [
            [1, 10],
            [2, 12],
            [2, 11],
          ],
          { id: 0, globalMm: 2 },
        ),
      ),
    ).toBe("fair 1");
  });
});

describe("what overrides the rule", () => {
  test("a stolen thread runs as such only alone", () => {
    const stolen = [1, 10, { stolen: true }];
    expect(pick(cpuWith([stolen]), { nowNs: OVERDUE_NS })).toBe("steal 1");
    expect(pick(cpuWith([stolen]), { prev: prev(2, 20) })).toBe("fair 1");
    expect(pick(cpuWith([stolen, [2, 20]]))).toBe("fair 1");
  });

  test("the first to arrive runs once it is overdue", () => {
    expect(
      pick(
        cpuWith([
          [1, 90],
          [2, 10],
        ]),
        { nowNs: OVERDUE_NS - 1n },
      ),
    ).toBe("fair 2");
    expect(
      pick(
        cpuWith([
          [1, 90],
          [2, 10],
        ]),
        { nowNs: OVERDUE_NS },
      ),
    ).toBe("overdue 1");
    expect(
      pick(
        cpuWith([
          [1, 90, { sinceNs: 1n }],
          [2, 10],
        ]),
      ),
    ).toBe("fair 2");
  });

  test("a woken kernel thread passes other woken threads, while it is within its share", () => {
    const woken = (mm, v) => [mm, v, { woken: true }];
    const cpu = cpuWith([woken(1, 10), woken(NO_MM, 100), woken(NO_MM, 101), woken(1, 11)]);
    expect(times(3, () => pick(cpu))).toEqual(["wakeup 2", "resume 1", "time 4"]);
    const earlier = cpuWith([woken(1, 10), woken(NO_MM, 100)]);
    expect(pick(earlier, { version1: true })).toBe("fair 1");
  });

  describe("among overdue threads", () => {
    const nowNs = OVERDUE_NS;
    const woken = (v) => [2, v, { sinceNs: nowNs, woken: true }];
    const picks = (threads, input) => {
      const cpu = cpuWith(threads);
      return threads.map(() => pick(cpu, { nowNs, ...input }));
    };

    test("sleepers get every other turn, and no more", () => {
      expect(picks([[1, 900], [1, 900], woken(10), woken(11), woken(12)]).slice(0, 4)).toEqual([
        "wakeup 3",
        "overdue 1",
        "wakeup 4",
        "overdue 2",
      ]);
    });

    test("a sleeper that has had its share does not", () => {
      expect(picks([[1, 900], woken(101)])[0]).toBe("overdue 1");
    });

    test("a sleeper does not pass itself", () => {
      expect(picks([[1, 10, { woken: true }]])).toEqual(["overdue 1"]);
    });
  });

  test.each([
    ["time", { lastMm: 2 }],
    ["global", { id: 1, globalMm: 2 }],
  ])("the guard ends a %s streak at its limit", (reason, state) => {
    const cpu = cpuWith([[1, 10], ...times(3, () => [2, 11])], state);
    const limit = STREAK_LIMIT_NS[reason];
    expect([7n, 6n + limit, 7n + limit].map((nowNs) => pick(cpu, { nowNs }))).toEqual([
      `${reason} 2`,
      `${reason} 3`,
      "guard 1",
    ]);
  });

  test("a streak ends when its process has the fair candidate", () => {
    const cpu = cpuWith([[1, 10], ...times(2, () => [2, 11])], { lastMm: 2 });
    expect(pick(cpu)).toBe("time 2");
    expect(pick(cpu, { nowNs: STREAK_LIMIT_NS.time, prev: prev(2, 9) })).toBe("time 3");
  });

  const withWoken = () =>
    cpuWith([
      [1, 10],
      [2, 100, { woken: true }],
      [2, 11],
    ]);

  test("a woken thread that the clock has reached goes first, and then the choice resumes", () => {
    const cpu = withWoken();
    expect(times(3, () => pick(cpu))).toEqual(["wakeup 2", "resume 1", "fair 3"]);
    expect(pick(withWoken(), { clock: 99n })).toBe("fair 1");
  });

  test("a woken choice keeps its turn", () => {
    const cpu = cpuWith(
      [
        [1, 10, { woken: true }],
        [2, 11, { woken: true }],
      ],
      { lastMm: 2 },
    );
    expect(pick(cpu)).toBe("time 2");
  });

  test("removal cancels a resume, even if the thread comes back", () => {
    const cpu = withWoken();
    pick(cpu);
    cpu.queue.add(cpu.remove(1));
    expect(pick(cpu)).toBe("time 3");
  });
});

test("the leader publishes after a time pick only, and counts changes", () => {
  const cpu = cpuWith([...times(3, () => [1, 10]), [2, 20], [2, 20]]);
  const published = () => [cpu.domain.globalMm, cpu.domain.changes];
  cpu.domain.changes = 0xfffe;
  expect(times(5, () => [pick(cpu), ...published()])).toEqual([
    ["fair 1", NO_MM, 0xfffe],
    ["time 2", 1, 0xffff],
    ["time 3", 1, 0xffff],
    ["fair 4", NO_MM, 0],
    ["time 5", 2, 1],
  ]);
  cpu.stop();
  expect(published()).toEqual([NO_MM, 2]);
});
