import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UsageError } from "../../../src/base/errors.js";
import {
  bonusOf,
  MAX_BONUS_NS,
  MAX_SLICE_NS,
  MIN_SLICE_NS,
} from "../../../src/settings/defaults.js";
import { formatBonus, formatDuration, formatListenAddress } from "../../../src/settings/format.js";
import {
  parseBonus,
  parseDuration,
  parseListenAddress,
  parsePid,
  parseSlice,
} from "../../../src/settings/parse.js";

const SEEDED = { seed: 2008, numRuns: 2000 };

describe("a bonus", () => {
  test.each([
    ["5M,0,0", [5e6, 0, 0]],
    ["4K", [4000, 4000, 4000]],
    ["5m", [5e6, 5e6, 5e6]],
    ["5ms,500us,1.5M", [5e6, 5e5, 1.5e6]],
    ["1M, 2M, 3M", [1e6, 2e6, 3e6]],
    [" (1M,2M,3M) ", [1e6, 2e6, 3e6]],
    ["1 ms 2µs 3", [1e6, 2000, 3]],
    ["4.1M,.5k,5_000", [4_100_000, 500, 5000]],
    ["100,100,100", [100, 100, 100]],
    ["0.01s", [1e7, 1e7, 1e7]],
    ["None", [0, 0, 0]],
    ["-0", [0, 0, 0]],
  ])("%j reads as %j", (text, values) => {
    expect(parseBonus(text)).toEqual(bonusOf(...values));
  });

  test.each([
    ["5M,5M", "has 2 values"],
    ["1,2,3,4", "has 4 values"],
    ["5M,-1,0", "negative"],
    ["100000001", "over the limit"],
    ["5,000,000", "commas inside a number"],
    ["1.5", "whole number"],
    ["5M,,5M", "not a bonus"],
    ["", "not a bonus"],
    ["5MB", "not a bonus"],
    ["(5M", "not a bonus"],
    ["5constructor", "not a bonus"],
  ])("%j is refused, with the right form", (text, cause) => {
    expect(() => parseBonus(text)).toThrow(
      expect.objectContaining({
        message: expect.stringContaining(cause),
        remedy: expect.stringContaining("5M,0,0"),
        exitCode: 2,
      }),
    );
  });

  test("reads back as it was printed", () => {
    const ns = fc.integer({ min: 0, max: MAX_BONUS_NS });
    const readsBack = (...values) =>
      void expect(parseBonus(formatBonus(bonusOf(...values)))).toEqual(bonusOf(...values));
    fc.assert(fc.property(ns, ns, ns, readsBack), SEEDED);
  });
});

test("a slice reads back as it was printed, within its limits", () => {
  const slice = fc.integer({ min: MIN_SLICE_NS, max: MAX_SLICE_NS });
  fc.assert(
    fc.property(slice, (ns) => parseSlice(formatDuration(ns)) === ns),
    SEEDED,
  );
  expect(() => parseSlice("3")).toThrow("a slice of 3ns is too short");
  expect(() => parseSlice("1s")).toThrow("a slice of 1s is too long");
});

test("a duration is seconds without a unit, and m is minutes", () => {
  expect(["5", "250ms", "2m", "1.5h"].map(parseDuration)).toEqual([5e9, 25e7, 12e10, 54e11]);
  for (const text of ["0", "-1s", "501h", "5M,5M"])
    expect(() => parseDuration(text)).toThrow(UsageError);
});

test("a rounded duration moves up to the next unit", () => {
  expect([999_999, 1_234_567].map((ns) => formatDuration(ns, 3))).toEqual(["1ms", "1.23ms"]);
});

test("an address is on loopback unless it names a host", () => {
  const texts = ["9464", ":9464", "0.0.0.0:1", "[::1]:65535"];
  expect(texts.map(parseListenAddress).map(formatListenAddress)).toEqual([
    "127.0.0.1:9464",
    "127.0.0.1:9464",
    "0.0.0.0:1",
    "[::1]:65535",
  ]);
  for (const text of ["0", "65536", "localhost", "::1:80", "[x]:80", "http://localhost:80"]) {
    expect(() => parseListenAddress(text)).toThrow(UsageError);
  }
});

test("a pid is a plain positive number", () => {
  expect(parsePid("42")).toBe(42);
  for (const text of ["0", "-1", "1.5", "0x10", "4194305", ""])
    expect(() => parsePid(text)).toThrow(UsageError);
});
