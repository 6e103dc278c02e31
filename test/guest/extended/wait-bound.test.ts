/** The manual's bound on waiting, at its full size and on a counted clock. */
import { expect, test } from "vitest";
import { OVERDUE_NS } from "../../../src/model/index.js";
import { useGuest } from "../../harness/index.js";
import { useScheduler } from "../../stress/setup.js";
import { Stress, WAIT_BOUND_S } from "../../stress/stress.js";

const guest = useGuest({ smp: 1, icount: true, icountShift: 3 });
useScheduler(guest);

const GROUPS = [
  { kind: "spin", threads: 16, nice: -20 },
  { kind: "nap", threads: 4, nice: -20 },
  { kind: "spin", threads: 19_980, nice: 19 },
];

test("among 20,000 threads on one CPU, the lightest wait no longer than the bound", () =>
  Stress.during(guest, GROUPS, async (stress) => {
    // Only a wait that has ended counts, and a thread takes its nice value in its first turn.
    await stress.awaitEveryThread();
    await stress.awaitEveryThread();
    const waitS = await stress.longestWaitS();
    expect(waitS).toBeGreaterThan(Number(OVERDUE_NS) / 1e9);
    expect(waitS).toBeLessThanOrEqual(WAIT_BOUND_S);
  }));
