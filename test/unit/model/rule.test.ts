import { describe, expect, test } from "vitest";
import { applyRule, charge, combineBonuses, weightOfNice } from "../../../src/model/index.js";
import { bonusOf } from "../../../src/settings/defaults.js";

const ORIGINS = [0n, 2n ** 63n - 12n, 2n ** 64n - 11n, 2n ** 64n - 13n];

describe.each(ORIGINS)("the rule, with vruntimes counted from %i", (origin) => {
  const at = (v) => (v === null ? undefined : BigInt.asUintN(64, origin + BigInt(v)));

  test.each([
    [10, 16, null, [6, 0, 0], "time"],
    [10, 16, null, [5, 0, 0], "fair"],
    [10, 12, 14, [5, 5, 5], "global"],
    [10, 12, 14, [5, 2, 5], "global"],
    [10, 12, 14, [5, 1, 5], "time"],
    [10, 12, 14, [5, 5, 4], "time"],
    [10, 12, 14, [1, 1, 5], "fair"],
    [10, null, 14, [0, 0, 5], "global"],
    [10, null, 10, [5, 0, 0], "fair"],
    [10, 10, 10, [0, 0, 0], "time"],
  ])("F %s, T %s, G %s at %j is %s", (fair, time, global, bonus, reason) => {
    const candidates = { fair: at(fair), time: at(time), global: at(global) };
    expect(applyRule(candidates, bonusOf(...bonus))).toBe(reason);
  });
});

test("T brings the time bonus, and G the other two", () => {
  expect(combineBonuses(bonusOf(1, 2, 3), bonusOf(4, 5, 6))).toEqual(bonusOf(1, 5, 6));
});

test("a charge is scaled by weight, rounded down, and wraps", () => {
  expect(charge(7n, 1000n, weightOfNice(0))).toBe(1007n);
  expect(charge(0n, 1000n, weightOfNice(19))).toBe(68266n);
  expect(charge(0n, 1000n, weightOfNice(-20))).toBe(11n);
  expect(charge(0n, 1000n, weightOfNice(20))).toBe(341333n);
  expect(charge(2n ** 64n - 1n, 3n, weightOfNice(0))).toBe(2n);
  expect(() => weightOfNice(-21)).toThrow(RangeError);
});
