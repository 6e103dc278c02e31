import { describe, expect, it } from "vitest";
import { interleave } from "../../../../src/measure/interleave.js";
import { criticalT, formatRatio, median, ratioOf } from "../../../../src/measure/statistics.js";

describe("criticalT", () => {
  it.each([
    [0.95, 1, 12.706],
    [0.95, 2, 4.303],
    [0.95, 3, 3.182],
    [0.95, 9, 2.262],
    [0.95, 30, 2.042],
    [0.99, 4, 4.604],
    [0.99, 9, 3.25],
    [0.95, 9999, 1.96],
  ])("at %f with %i degrees is the tabled %f", (confidence, degrees, tabled) => {
    expect(criticalT(confidence, degrees)).toBeCloseTo(tabled, 3);
  });
});

describe("ratioOf", () => {
  it("gives the geometric mean with a t interval on the logarithms", () => {
    // The logarithms are -ln 2, 0 and ln 2, whose standard error is ln 2 / sqrt 3.
    const { value, interval } = ratioOf([5, 10, 20], [10, 10, 10]);
    expect(value).toBeCloseTo(1);
    expect(interval?.[1]).toBeCloseTo(2 ** (4.3027 / Math.sqrt(3)), 2);
    expect(interval?.[0]).toBeCloseTo(2 ** (-4.3027 / Math.sqrt(3)), 2);
  });

  it("cancels drift that both sides of a round share", () => {
    expect(formatRatio(ratioOf([9, 90, 900], [10, 100, 1000]))).toBe("0.90 (0.90-0.90)");
  });

  it("claims no interval from one round", () => {
    expect(ratioOf([1], [2])).toEqual({ value: 0.5, interval: null });
    expect(formatRatio(ratioOf([1], [2]))).toBe("0.50");
  });
});

it("takes the median of numbers, not of their digits", () => {
  expect(median([100, 9, 20])).toBe(20);
  expect(median([100, 9, 20, 30])).toBe(25);
});

it("interleaves so that each contender goes first in turn, and keeps samples by round", async () => {
  let order = "";
  const results = await interleave(["a", "b", "c"], 4, async (name, round) => {
    order += name;
    return name + round;
  });
  expect(order).toBe("abcbcacababc");
  expect(results[1]).toEqual({ contender: "b", samples: ["b0", "b1", "b2", "b3"] });
});
