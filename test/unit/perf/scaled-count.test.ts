import { expect, test } from "vitest";
import { ScaledCount } from "../../../src/perf/scaled-count.js";

test("each interval is scaled by its own share of the hardware", () => {
  const count = new ScaledCount();
  count.advance({ count: 100n, enabledNs: 1000n, runningNs: 250n });
  expect(count.total).toBe(400);
  // Scaling the whole by 2000/1250 would give 176, and a counter that falls.
  count.advance({ count: 110n, enabledNs: 2000n, runningNs: 1250n });
  expect(count.total).toBe(410);
});

test("an interval without a turn is unknown, and the next one covers it", () => {
  const count = new ScaledCount();
  expect(count.advance({ count: 0n, enabledNs: 1000n, runningNs: 0n })).toBe(false);
  expect(count.advance({ count: 50n, enabledNs: 2000n, runningNs: 500n })).toBe(true);
  expect(count.total).toBe(200);
});
