import { join } from "node:path";
import { test } from "vitest";
import { ROOT, useGuest } from "../../harness/index.js";
import { useScheduler } from "../../stress/setup.js";
import { Stress } from "../../stress/stress.js";

const guest = useGuest();
useScheduler(guest, {
  env: { AGGSCHED_BPF_OBJECT: join(ROOT, "build/faults/unpicked-threads.bpf.o") },
});

test("a thread that wakes on an idle CPU runs, though one that we did not pick comes first", () => {
  const groups = [
    { kind: "spin", cpu: 0 },
    { kind: "blink", cpu: 1 },
    { kind: "nap", nice: 1 },
  ];
  return Stress.during(guest, groups, async (stress) => {
    await stress.sample(3);
    await stress.awaitEveryThread();
  });
});
