import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";

/** Keys count up from just below the wrap, and repeat, so that arrival has to order them. */
const FIRST_KEY = 2n ** 64n - 20n;

test.each([4, 30, 500])(
  "the scheduler's tree stays ordered and balanced with %i nodes",
  (nodes) => {
    const step = fc.record({
      node: fc.integer({ min: 1, max: nodes }),
      key: fc.nat(40),
      takeFirst: fc.nat(3).map((n) => n === 0),
    });
    const queue = [];
    const lines = [];
    const expected = [];
    for (const { node: random, key, takeFirst } of fc.sample(step, {
      seed: nodes,
      numRuns: 10_000,
      unbiased: true,
    })) {
      const node = takeFirst && queue.length > 0 ? queue[0].node : random;
      const index = queue.findIndex((entry) => entry.node === node);
      if (index >= 0) queue.splice(index, 1);
      else queue.splice(queue.findLastIndex((entry) => entry.key <= key) + 1, 0, { node, key });
      lines.push(`${node} ${BigInt.asUintN(64, FIRST_KEY + BigInt(key))}\n`);
      expected.push(queue[0]?.node ?? 0);
    }

    const output = execFileSync("build/tree-driver", { input: lines.join(""), encoding: "utf8" });
    expect(output.trimEnd().split("\n").map(Number)).toEqual(expected);
  },
);
