import fc from "fast-check";
import { expect, test } from "vitest";
import {
  charge,
  Domain,
  lead,
  NO_MM,
  Picker,
  weightOfNice,
  wrap,
} from "../../../src/model/index.js";
import { bonusOf, MAX_BONUS_NS, NO_BONUS } from "../../../src/settings/defaults.js";

const check = (property, numRuns = 60) => fc.assert(property, { seed: 1, numRuns });

const SLICE_NS = 1_000_000n;
const bonusValue = fc.oneof(
  fc.nat(5).map((ms) => ms * 1e6),
  fc.nat(MAX_BONUS_NS),
);
const bonuses = fc.tuple(bonusValue, bonusValue, bonusValue).map((values) => bonusOf(...values));
const queues = fc.array(
  fc.record({ mm: fc.nat(3), nice: fc.integer({ min: -3, max: 3 }), start: fc.bigInt(0n, 4n) }),
  { minLength: 2, maxLength: 8 },
);
const machines = fc.array(queues, { minLength: 2, maxLength: 3 });

/** Runs threads that never sleep on one domain's CPUs, a slice each in turn, and yields the picks. */
function* run(machine, bonus, rounds, origin = 0n) {
  const domain = new Domain(0);
  let arrival = 0;
  const states = machine.map((threads, id) => {
    const cpu = new Picker(id, domain);
    threads.forEach(({ mm, start }, thread) => {
      const vruntime = wrap(origin + start * SLICE_NS);
      cpu.queue.add({ id: thread, mm, vruntime, arrival: arrival++, sinceNs: 0n });
    });
    return { cpu, threads, prev: undefined };
  });
  for (let round = 0; round < rounds; round++) {
    for (const state of states) {
      const { cpu, threads, prev } = state;
      const nowNs = BigInt(round) * SLICE_NS;
      const before = { ...domain };
      const runnable = [...cpu.queue.toArray(), ...(prev ? [prev] : [])];
      const { thread, reason } = cpu.pick({ nowNs, clock: origin, bonus, prev });
      if (prev && prev !== thread) cpu.queue.add({ ...prev, arrival: arrival++, sinceNs: nowNs });
      const vruntime = charge(thread.vruntime, SLICE_NS, weightOfNice(threads[thread.id].nice));
      state.prev = { ...thread, vruntime };
      const passedBy = Math.max(...runnable.map((t) => Number(lead(thread.vruntime, t.vruntime))));
      yield { cpu: cpu.id, thread, reason, passedBy, before, after: { ...domain } };
    }
  }
}

test("no bonus gives plain vruntime order", () => {
  check(
    fc.property(machines, (machine) => {
      expect([...run(machine, NO_BONUS, 100)].filter((pick) => pick.passedBy > 0)).toEqual([]);
    }),
  );
});

test("no pick passes F by more than its bonus", () => {
  const passing = new Set();
  check(
    fc.property(machines, bonuses, (machine, bonus) => {
      const allowed = { time: bonus.time_ns, global: bonus.global_ns - 1 };
      for (const { reason, passedBy } of run(machine, bonus, 150)) {
        if (passedBy > (allowed[reason] ?? 0)) return false;
        if (passedBy > 0) passing.add(reason);
      }
    }),
  );
  expect(passing).toEqual(new Set(["time", "global"]));
});

test("long-run shares follow weights at any bonus", () => {
  const rounds = 20_000;
  check(
    fc.property(queues, queues, bonuses, (leader, follower, bonus) => {
      const machine = [leader, follower];
      const slices = machine.map((threads) => threads.map(() => 0));
      for (const { cpu, thread } of run(machine, bonus, rounds)) slices[cpu][thread.id]++;
      machine.forEach((threads, cpu) => {
        const weights = threads.map(({ nice }) => Number(weightOfNice(nice)));
        const sum = weights.reduce((a, b) => a + b);
        weights.forEach((weight, id) =>
          expect(Math.abs(slices[cpu][id] / ((rounds * weight) / sum) - 1)).toBeLessThan(0.05),
        );
      });
    }),
    8,
  );
}, 30_000);

test("only a leader writes global_mm", () => {
  check(
    fc.property(machines, bonuses, (machine, bonus) =>
      [...run(machine, bonus, 100)].every(({ cpu, thread, reason, before, after }) =>
        cpu === 0
          ? after.globalMm === (reason === "time" ? thread.mm : NO_MM)
          : after.globalMm === before.globalMm && after.changes === before.changes,
      ),
    ),
  );
});

test("shifting every vruntime across the wrap changes nothing", () => {
  const origins = fc
    .tuple(fc.constantFrom(2n ** 63n, 2n ** 64n), fc.bigInt(1n, 10n * SLICE_NS))
    .map(([edge, before]) => edge - before);
  check(
    fc.property(machines, bonuses, origins, (machine, bonus, origin) => {
      const picks = (from) =>
        Array.from(run(machine, bonus, 100, from), (pick) => `${pick.reason} ${pick.thread.id}`);
      expect(picks(origin)).toEqual(picks(0n));
    }),
  );
});

test("the queue's indexes give what a scan would", () => {
  const step = fc.record({
    id: fc.nat(40),
    mm: fc.nat(3),
    vruntime: fc.bigInt(0n, 9n),
  });
  check(
    fc.property(fc.array(step, { minLength: 200, maxLength: 300 }), (steps) => {
      const queue = new Picker(0, new Domain(0)).queue;
      const arrived = new Map();
      return steps.every((thread, arrival) => {
        if (arrived.delete(thread.id)) queue.remove(thread.id);
        else {
          arrived.set(thread.id, { ...thread, arrival, sinceNs: 0n });
          queue.add(arrived.get(thread.id));
        }
        const sorted = [...arrived.values()].sort((a, b) => Number(a.vruntime - b.vruntime));
        return (
          queue.first === sorted[0] &&
          queue.firstToArrive === arrived.values().next().value &&
          [1, 2, 3].every((mm) => queue.firstOf(mm) === sorted.find((t) => t.mm === mm))
        );
      });
    }),
  );
});
