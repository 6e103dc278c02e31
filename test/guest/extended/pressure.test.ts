import { expect, test } from "vitest";
import { LOST_IO_WAIT } from "../../harness/health.js";
import { schedExt, useGuest } from "../../harness/index.js";
import { Stress } from "../../stress/stress.js";

const guest = useGuest({ kernel: "7.3" });

test("7.3 gives the pressure warning that we allow with no sched_ext scheduler at all", async () => {
  const load = [{ kind: "io", threads: 8 }, { kind: "spin", threads: 2 }, { kind: "priority" }];
  await Stress.during(guest, load, () =>
    expect
      .poll(() => guest.output("dmesg", { realtime: true }), { timeout: 60_000, interval: 1000 })
      .toMatch(LOST_IO_WAIT),
  );
  expect(await schedExt(guest, "enable_seq")).toBe("0");
});
