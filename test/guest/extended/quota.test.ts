import { describe, expect, test } from "vitest";
import { sumOf } from "../../../src/base/sum.js";
import { readTrace } from "../../../src/trace/read.js";
import { verifyTrace } from "../../../src/trace/verify/verify.js";
import { useGuest } from "../../harness/index.js";
import { expectCpus, readStatus, setControls, TOLERANCE } from "../../stress/quotas.js";
import { STEADY_CLOCK, useScheduler, useSchedulerAtLowPriority } from "../../stress/setup.js";
import { expectCleanCycles } from "../../stress/stalls.js";
import { CGROUP_ROOT, Stress, times, WAIT_LIMIT_S } from "../../stress/stress.js";
import { expectAgreement } from "../differential/findings.js";
import { record, RECORDING_MACHINE } from "../differential/recording.js";

/** A thread that is parked under it stays so for seconds. */
const TINY = "1000 1000000";
const HALF_A_TICK_NS = 2e6;
const PROMPT_US = 500_000;
const IS_EMPTY = "says 'populated 0' jail/cgroup.events";

/** For each throttling and each release in a trace: when each CPU did its part. */
function stopsAndStarts(path: string) {
  const moments = { stops: [[], []], starts: [[], []] };
  const released = [false, false];
  return readTrace(path, () => ({
    event({ kind, head, throttled, cause }) {
      if (kind === "remove" && throttled) moments.stops[head.cpu].push(Number(head.timeNs));
      if (kind === "enqueue" && cause === "release") released[head.cpu] = true;
      if (kind !== "pick" || !released[head.cpu]) return;
      released[head.cpu] = false;
      moments.starts[head.cpu].push(Number(head.timeNs));
    },
    end: () => moments,
  }));
}

function medianGapNs([first, second]: number[][]): number {
  const gaps = first.map((time) => Math.min(...second.map((other) => Math.abs(other - time))));
  return gaps.sort((a, b) => a - b)[gaps.length >> 1];
}

/** When a busy group with a period of a second is released, to within 20 ms. */
async function findPeriodStartNs(stress: Stress): Promise<number> {
  const samples = await Promise.all(times(75, 0.02).map((delayS) => stress.sample(delayS)));
  const ran = (i: number) => samples[i].groups[0].cpu_ns > samples[i - 1].groups[0].cpu_ns;
  const release = samples.find((_, i) => i >= 2 && !ran(i - 1) && ran(i));
  if (!release) throw new Error("The group was never throttled and then released.");
  return release.time_ns;
}

describe("on a counting clock", () => {
  const guest = useGuest({ ...STEADY_CLOCK, ...RECORDING_MACHINE });
  const shell = (script: string) => guest.output(script, { cwd: CGROUP_ROOT, realtime: true });
  useSchedulerAtLowPriority(guest);

  test("any period holds, for threads that spin or yield", async () => {
    const cases = [
      { kind: "spin", threads: 3, quota: 1000, period: 5000 },
      { kind: "spin", threads: 2, quota: 100_000, period: 1_000_000 },
      { kind: "spin", threads: 1, quota: 1000, period: 100_000 },
      { kind: "yield", threads: 4, quota: 10_000, period: 100_000 },
    ];
    for (const [i, { quota, period }] of cases.entries()) {
      await setControls(guest, { [`c${i}/cpu.max`]: `${quota} ${period}` });
    }
    const groups = cases.map((group, i) => ({ ...group, cgroup: `c${i}` }));
    const shares = cases.map(({ quota, period }) => quota / period);
    await Stress.during(guest, groups, (stress) => expectCpus(stress, shares));
  });

  test("threads and processes that come and go are billed to their end", async () => {
    await setControls(guest, { "brief/cpu.max": "5000 50000" });
    const groups = ["thread", "fork"].map((kind) => ({ kind, threads: 2, cgroup: "brief" }));
    // A process's own clock leaves out its children, and the last moments of its threads.
    const look = "echo ${EPOCHREALTIME/./} $(head -1 brief/cpu.stat | cut -d ' ' -f 2)";
    const output = await Stress.during(guest, groups, () => shell(`${look}; sleep 10; ${look}`));
    const [startUs, beforeUs, endUs, afterUs] = output.split(/\s+/).map(Number);
    expect(Math.abs((afterUs - beforeUs) / (endUs - startUs) / 0.1 - 1)).toBeLessThan(TOLERANCE);
  });

  test("a quota above one CPU holds with the shortest period", async () => {
    await setControls(guest, { "wide/cpu.max": "1300 1000" });
    const groups = [{ kind: "spin", threads: 2, cgroup: "wide" }];
    await Stress.during(guest, groups, (stress) => expectCpus(stress, [1.3]));
  });

  test("a limit reaches the bottom of a deep tree, and follows threads that move", async () => {
    const levels = Array.from({ length: 40 }, (_, depth) => `top${"/d".repeat(depth + 1)}`);
    await setControls(guest, {
      "top/cpu.max": "10000 100000",
      ...Object.fromEntries(levels.map((level) => [`${level}/cpu.max`, "max"])),
      "tiny/cpu.max": TINY,
    });
    await Stress.during(guest, [{ kind: "spin", threads: 4, cgroup: "tiny" }], async (stress) => {
      const [{ pid }] = (await stress.sample(0.3)).groups;
      await shell(`echo ${pid} >${levels.at(-1)}/cgroup.procs; rmdir tiny`);
      await expectCpus(stress, [0.1]);
      await shell(`echo ${pid} >cgroup.procs`);
      expect((await stress.measure(0.1, 0.3)).cpus[0]).toBeGreaterThan(1.8);
    });
  });

  test("a stop signal that nobody takes lifts no limit", async () => {
    await setControls(guest, { "deaf/cpu.max": "20000 100000" });
    const groups = [{ kind: "unstoppable", threads: 3, cgroup: "deaf" }];
    await Stress.during(guest, groups, async (stress) => {
      const [{ pid }] = (await stress.sample(2)).groups;
      expect(await shell(`grep ShdPnd /proc/${pid}/status`)).toMatch(/0{11}40000/);
      await expectCpus(stress, [0.2]);
    });
  });

  test.for([0, 60])("a rested cgroup spends its burst of %i ms, and no more", async (burstMs) => {
    const cgroup = `burst${burstMs}`;
    await setControls(guest, {
      [`${cgroup}/cpu.max`]: "100000 1000000",
      [`${cgroup}/cpu.max.burst`]: `${burstMs * 1000}`,
    });
    await Stress.during(guest, [{ kind: "spin", cgroup }], async (stress) => {
      const periodStartNs = await findPeriodStartNs(stress);
      const [{ pid }] = (await stress.sample()).groups;
      await shell(`kill -STOP ${pid}`);
      const rested = await stress.sample(3);
      // Early in a period, so that no second quota falls within the measurement.
      const before = await stress.sample(1.1 - (((rested.time_ns - periodStartNs) / 1e9) % 1));
      await shell(`kill -CONT ${pid}`);
      const after = await stress.sample(0.3);
      const spentMs = (after.groups[0].cpu_ns - before.groups[0].cpu_ns) / 1e6;
      expect(spentMs).toBeCloseTo(100 + burstMs, -1);
    });
  });

  test("200 threads keep to 1% of a CPU, and none nears the watchdog", async () => {
    await setControls(guest, { "crowd/cpu.max": "max" });
    await Stress.during(
      guest,
      [{ kind: "spin", threads: 200, cgroup: "crowd" }],
      async (stress) => {
        await setControls(guest, { "crowd/cpu.max": "1000 100000" });
        const { cpus } = await stress.measure(1, 64);
        expect(cpus[0] / 0.01).toBeCloseTo(1, 1);
        expect(await stress.longestWaitS()).toBeLessThan(WAIT_LIMIT_S);
      },
    );
  });

  test("where the limit and the watchdog conflict, overruns are counted and owed", async () => {
    await setControls(guest, { "crowd/cpu.max": "max" });
    const groups = [200, 1].map((threads) => ({ kind: "spin", threads, cgroup: "crowd" }));
    await Stress.during(guest, groups, async (stress) => {
      await setControls(guest, { "crowd/cpu.max": TINY });
      const [{ pid }] = (await stress.sample(35)).groups;
      expect(await stress.longestWaitS()).toBeLessThan(WAIT_LIMIT_S);
      const { quotas, cpus } = await readStatus(guest);
      expect(quotas[0].overruns).toBeGreaterThan(600);
      expect(sumOf(cpus, ({ counters }) => counters.quota_overruns)).toBeGreaterThan(600);

      // Without the debt, the thread that is left would get the whole quota.
      await shell(`kill -STOP ${pid}`);
      expect((await stress.measure(1, 16)).cpus[1]).toBeLessThan(0.0003);
    });
  });

  /** How long it takes from an action on a throttled process until it is done. */
  async function reactionUs(threads: number, action: string, done: string): Promise<number> {
    await setControls(guest, { "jail/cpu.max": TINY });
    // An idle guest's clock races while it waits for the host, so one thread keeps it busy.
    const elapsedUs = await Stress.during(guest, [{ kind: "spin", nice: 19 }], () =>
      shell(`
        says() { for file in "\${@:2}"; do [[ $(<$file) == *"$1"* ]] && return; done; }
        coproc guest-stress spin:${threads}:0:-1 2>/dev/null
        launcher=$COPROC_PID
        read -r sample <&"\${COPROC[0]}"; pid=\${sample#*'"pid":'}; pid=\${pid%%,*}
        echo $pid >jail/cgroup.procs; sleep 0.1
        start=\${EPOCHREALTIME/./}
        ${action}
        until ${done}; do sleep 0.02; done
        echo $((\${EPOCHREALTIME/./} - start))
        kill -KILL $launcher 2>/dev/null
        until rmdir jail 2>/dev/null; do sleep 0.02; done`),
    );
    return Number(elapsedUs);
  }

  test.for([
    ["killing", "kill -KILL $pid", IS_EMPTY],
    ["terminating", "kill $pid", IS_EMPTY],
    ["emptying", "echo 1 >jail/cgroup.kill", IS_EMPTY],
    ["freezing", "echo 1 >jail/cgroup.freeze", "says 'frozen 1' jail/cgroup.events"],
    ["stopping", "kill -STOP $pid", "! says ') R ' /proc/$pid/task/*/stat"],
  ])("%s a throttled cgroup is prompt", async ([, action, done]) => {
    expect(await reactionUs(20, action, done)).toBeLessThan(PROMPT_US);
  });

  // Among 500, one is usually preempted just there.
  test("no thread is parked between taking a fatal signal and exiting", async () => {
    for (const signal of times(3, ["KILL", "TERM"]).flat()) {
      expect(await reactionUs(500, `kill -${signal} $pid`, IS_EMPTY)).toBeLessThan(PROMPT_US);
    }
  });

  test("threads stop and start together, and the model agrees with the trace", async () => {
    await setControls(guest, { "gang/cpu.max": "30000 100000" });
    const groups = [0, 1].map((cpu) => ({ kind: "spin", cpu, cgroup: "gang" }));
    const path = await Stress.during(guest, groups, (stress) =>
      record(guest, "gang", async () => void (await stress.sample(3))),
    );
    expectAgreement(verifyTrace(path));
    const { stops, starts } = stopsAndStarts(path);
    expect(stops[0].length).toBeGreaterThan(25);
    expect(medianGapNs(stops)).toBeLessThan(HALF_A_TICK_NS);
    expect(medianGapNs(starts)).toBeLessThan(HALF_A_TICK_NS);
  });
});

describe("on CPUs that really run at once", () => {
  const parallel = useGuest(RECORDING_MACHINE);
  const targets = ["spin", "yield", "nap"].map((kind, i) => ({
    kind,
    threads: 6,
    cgroup: `limited-${i}`,
  }));
  const load = [...targets, { kind: "affinity" }, { kind: "priority" }];
  const limits = Object.fromEntries(
    targets.map(({ cgroup }) => [`${cgroup}/cpu.max`, "1000 5000"]),
  );

  describe("under one attachment", () => {
    useScheduler(parallel);

    test("parked threads survive changes of affinity and priority", async () => {
      await setControls(parallel, limits);
      const path = await Stress.during(parallel, load, (stress) =>
        record(parallel, "meddled", async () => {
          await stress.sample(3);
          await stress.awaitEveryThread();
        }),
      );
      expectAgreement(verifyTrace(path));
      const { cpus } = await readStatus(parallel);
      expect(sumOf(cpus, ({ counters }) => counters.quota_parks)).toBeGreaterThan(100);
    });
  });

  test("attaching and detaching while threads are parked", async () => {
    await setControls(parallel, limits);
    await expectCleanCycles(parallel, targets, 4);
  });
});
