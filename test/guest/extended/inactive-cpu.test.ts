import { join } from "node:path";
import { expect, test } from "vitest";
import { detailOf, traceKernel } from "../../harness/ftrace.js";
import { load, ROOT, unload, useGuest } from "../../harness/index.js";

// So slow a clock that ticks fall into a CPU's start.
const guest = useGuest({ smp: 2, icount: true, icountShift: 5 });
const env = { AGGSCHED_BPF_OBJECT: join(ROOT, "build/faults/spent-slices.bpf.o") };
const ONLINE = "/sys/devices/system/cpu/cpu1/online";

/** The times for which CPU 1, as it came online, idled beside its runnable hotplug thread. */
async function stallsS() {
  await guest.output(`echo 0 >${ONLINE}`);
  const daemon = await load(guest, "", { env });
  // Any other work would wake the CPU.
  await guest.output("sleep 10");
  const events = await traceKernel(guest, ["sched:sched_switch"], `echo 1 >${ONLINE}`);
  await unload(daemon);
  const switches = events.filter(({ cpu }) => cpu === 1);
  return switches.flatMap((event, at) =>
    event.comm === "cpuhp/1" &&
    detailOf(event, "prev_state").startsWith("R") &&
    detailOf(event, "next_pid") === "0"
      ? [switches[at + 1].timeS - event.timeS]
      : [],
  );
}

test("a CPU that comes online goes on soon after its hotplug thread's slice has ended", async () => {
  const stalls = [...(await stallsS()), ...(await stallsS()), ...(await stallsS())];
  expect(stalls).not.toEqual([]);
  expect(Math.max(...stalls)).toBeLessThan(0.15);
});
