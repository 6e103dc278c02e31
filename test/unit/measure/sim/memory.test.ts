import fc from "fast-check";
import { expect, test } from "vitest";
import { Cache } from "../../../../src/measure/sim/cache.js";
import { MACHINES } from "../../../../src/measure/sim/machines.js";
import { Memory } from "../../../../src/measure/sim/memory.js";
import { seededRandom } from "../../../../src/measure/sim/random.js";

test("a cache holds the most recently used lines of each set that were not invalidated", () => {
  const steps = fc.array(fc.tuple(fc.nat(23), fc.nat(4)), { minLength: 100, maxLength: 300 });
  fc.assert(
    fc.property(steps, (sequence) => {
      const cache = new Cache(4, 3);
      const sets = [[], [], [], []];
      for (const [line, choice] of sequence) {
        const held = sets[line % 4].includes(line);
        const others = sets[line % 4].filter((other) => other !== line);
        sets[line % 4] = choice ? [line, ...others].slice(0, 3) : others;
        expect(choice ? cache.touch(line, line) : cache.invalidate(line, line)).toBe(held);
      }
    }),
    { seed: 1 },
  );
});

/** Every line is simulated, and each access to line 0 begins long after the last. */
function timerOn(machine) {
  const memory = new Memory(machine, 1, 64, seededRandom(1));
  let nowNs = 0;
  const access = (write) => (cpu) => memory.access(cpu, 0, write, (nowNs += 1000)) - nowNs;
  return { memory, read: access(false), write: access(true) };
}

test("the paper's machine has the paper's latencies", () => {
  const { read } = timerOn(MACHINES.paper);
  expect([0, 0, 1, 1].map(read)).toEqual([149, 2, 14, 2]);
});

test("a write takes the line from the other CPUs, and a read does not", () => {
  const { memory, read, write } = timerOn(MACHINES.modern);
  expect([0, 1, 2, 0].map(read)).toEqual([90, 12, 12, 3]);
  expect([0, 0].map(write)).toEqual([12, 3]);
  expect(memory.invalidations).toBe(2);
  expect([0, 1, 2].map(read)).toEqual([3, 12, 12]);
});

test.each([31, 32, 127])("a write takes the line from CPU %i's domain too", (far) => {
  const { read, write } = timerOn({ ...MACHINES.modern, cpus: 128 });
  expect([0, far, far].map(read)).toEqual([90, 90, 3]);
  expect(write(0)).toBe(90);
  expect(read(far)).toBe(90);
});

test("two CPUs that want a line at once miss once, and both wait", () => {
  const { memory } = timerOn(MACHINES.paper);
  expect([memory.access(0, 0, false, 0), memory.access(1, 0, false, 10)]).toEqual([149, 149]);
  expect(memory.sharedMisses).toBe(1);
});
