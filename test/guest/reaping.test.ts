/**
 * Whoever reaps a process spins in the kernel until its threads have dropped their entries in /proc.
 * A real-time reaper would starve a thread that it has preempted in that, and so hang this guest.
 */
import { expect, test } from "vitest";
import { useGuest } from "../harness/index.js";
import { PREEMPTIBLE, STEADY_CLOCK, useScheduler } from "../stress/setup.js";

const REALTIME = { realtime: true };
const THREADS = 20;
const WORKLOAD = `aggsched-workload --processes 1 --threads ${THREADS} --duration-ms 900000 --no-track --announce`;

const guest = useGuest({ ...STEADY_CLOCK, smp: 1, kernelArgs: PREEMPTIBLE });
useScheduler(guest);

test.for([
  ["the workload's launcher", WORKLOAD, (job) => job.kill("SIGTERM")],
  ["the stress launcher", `guest-stress yield:${THREADS}:0:-1`, (job) => job.endInput()],
  ["the agent, as init,", WORKLOAD, (job) => job.stop()],
])("%s reaps a pool that was listed in /proc", async ([, command, end]) => {
  const preempter = await guest.start(
    "exec perl -e 'select undef, undef, undef, 3e-4 while 1'",
    REALTIME,
  );
  for (let round = 0; round < 3; round++) {
    const job = await guest.start(`exec ${command}`);
    await job.waitForOutput(/\n/);
    const pid = /"pids?":\[?(\d+)/.exec(job.stdout)?.[1] ?? job.pid;
    await guest.output(`: /proc/${pid}/task/*/{,net/}*`, REALTIME);
    await end(job);
    await job.wait();
    await expect
      .poll(() => guest.run(`test -e /proc/${pid}`), { timeout: 30_000 })
      .toMatchObject({ status: 1 });
  }
  await preempter.stop();
});
