import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Sideline } from "../../../src/daemon/sideline.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function start() {
  const up = new Set();
  const applied = [];
  const apply = async (value) => {
    if (!up.has(value)) throw new Error(`${value} is down`);
    applied.push(value);
  };
  return { up, applied, sideline: new Sideline("it", apply, { info() {}, warn() {} }) };
}

test("what fails is a warning, until a later try works", async () => {
  const { up, applied, sideline } = start();
  await sideline.change("a");
  await vi.advanceTimersByTimeAsync(3_600_000);
  expect(sideline.warning.message).toBe("a is down");
  up.add("a");
  await vi.advanceTimersByTimeAsync(30_000);
  expect([applied, sideline.warning, vi.getTimerCount()]).toEqual([["a"], undefined, 0]);
});

test("a newer value ends the tries of the one before, and so does closing", async () => {
  const { up, applied, sideline } = start();
  await sideline.change("a");
  await sideline.change("b");
  up.add("a");
  await vi.advanceTimersByTimeAsync(60_000);
  await sideline.close();
  expect([applied, vi.getTimerCount()]).toEqual([[], 0]);
});

test("what is required is refused, and not tried again", async () => {
  await expect(start().sideline.change("a", true)).rejects.toThrow("a is down");
  expect(vi.getTimerCount()).toBe(0);
});
