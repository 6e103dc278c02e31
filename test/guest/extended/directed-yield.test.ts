/** yield_to, which only KVM calls. QEMU emulates AMD's virtualisation, so KVM runs in the guest. */
import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { mean } from "../../../src/measure/statistics.js";
import { detailOf, traceKernel } from "../../harness/ftrace.js";
import { ROOT, useGuest } from "../../harness/index.js";
import { STEADY_CLOCK, useScheduler } from "../../stress/setup.js";
import { Stress, times } from "../../stress/stress.js";

const BUSY = 8;
const CALLS = 100;

describe.for([
  ["6.18", "the same", 0],
  ["7.3", "another", 1],
] as const)("on Linux %s, a vCPU that yields to one on %s CPU", ([kernel, , callerCpu]) => {
  const guest = useGuest({
    ...STEADY_CLOCK,
    kernel,
    cpu: "qemu64,+svm,+npt,+sse4.1,+sse4.2,+ssse3,+popcnt",
  });
  // With a bonus the target would run next anyway, as the caller's sibling.
  useScheduler(guest, { bonus: 0 });
  const neighbours = [...times(BUSY, { kind: "spin", cpu: 0 }), { kind: "spin", cpu: 1 }];

  async function traceCalls(calls: number, pauseUs: number) {
    const folder = execFileSync(`${ROOT}/scripts/kernel.sh`, [kernel], { encoding: "utf8" }).trim();
    await guest.output(
      `[ -c /dev/kvm ] && exit
      for module in '${folder}'/kvm/*; do busybox insmod "$module"; done
      echo 'r:yield_to yield_to accepted=$retval:s32' >/sys/kernel/tracing/kprobe_events`,
    );
    const script = `chrt --other 0 taskset -c 0 guest-vcpus ${calls} ${pauseUs} &
      until [ "$(</proc/$!/comm)" = caller ]; do sleep 0.01; done
      taskset -pc ${callerCpu} $!; wait $!`;
    return Stress.during(guest, neighbours, () =>
      traceKernel(guest, ["sched:sched_switch", "kvm:kvm_hypercall", "kprobes:yield_to"], script),
    );
  }

  const isSwitchOnCpu0 = ({ name, cpu }) => name === "sched_switch" && cpu === 0;

  test("has it run next whenever the call is accepted", async () => {
    const events = await traceCalls(CALLS, 50_000);
    const nextAfterAccepted = events.flatMap(({ name }, at) => {
      const later = name === "kvm_hypercall" ? events.slice(at + 1) : [];
      // KVM makes no call for a target that is running.
      const answer = later.find((event) => event.name !== "sched_switch");
      if (answer?.name !== "yield_to" || detailOf(answer, "accepted") !== "1") return [];
      return [detailOf(later.find(isSwitchOnCpu0), "next_comm")];
    });
    // A call is refused while the target has had more than its share, which is most of the time.
    expect(nextAfterAccepted.length).toBeGreaterThan(CALLS / 10);
    expect(mean(nextAfterAccepted.map((comm) => Number(comm === "target")))).toBeGreaterThan(0.9);
  });

  test("gives it no more than its share, however often it does so", async () => {
    const events = await traceCalls(3000, 300);
    const isCall = ({ name }) => name === "kvm_hypercall";
    const switches = events
      .slice(events.findIndex(isCall), events.findLastIndex(isCall))
      .filter(isSwitchOnCpu0);
    const ranS = { target: 0, spin: 0 };
    switches.slice(1).forEach(({ comm, timeS }, before) => {
      if (comm in ranS) ranS[comm] += timeS - switches[before].timeS;
    });
    expect(ranS.target / (ranS.spin / BUSY)).toBeCloseTo(1, 0.7);
  });
});
