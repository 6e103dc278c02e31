/** Drives and records the scheduler in a guest, for the host to verify. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Reason } from "../../../src/snapshot/counters.js";
import type { Bonus, Settings } from "../../../src/settings/types.js";
import { shellQuote } from "../../../src/text/escape.js";
import { PREAMBLE_BYTES } from "../../../src/trace/format.js";
import { ejectionDump, type Guest, type Job } from "../../harness/index.js";

const POLL_MS = 500;

/** A change, if any, and how many picks to wait for after it: counted, so any speed will do. */
export interface Step {
  readonly settings?: Partial<Settings>;
  readonly pid?: number;
  readonly bonus?: Bonus | null;
  readonly picks: number;
  /** Counts only picks for this reason. */
  readonly reason?: Reason;
}

/** What steers and records is real-time, so that it neither waits behind the load nor loses events. */
export const REALTIME = { realtime: true } as const;

/** An emulated khugepaged holds the recorder's memory for long enough to lose events. */
export const RECORDING_MACHINE = { kernelArgs: "transparent_hugepage=never" } as const;

export async function steer(guest: Guest, steps: readonly Step[]): Promise<void> {
  const command = `node test/guest/differential/steer.js ${shellQuote(JSON.stringify(steps))}`;
  await guest.output(command, { ...REALTIME, timeout: 300_000 });
}

/** Processes of 25 threads that yield, named sweep-0, sweep-1 and so on. */
export async function startCrowd(guest: Guest): Promise<{ job: Job; pids: number[] }> {
  const job = await guest.start(
    "exec aggsched-workload --processes 6 --threads 25 --block 512K --duration-ms 900000 --no-track --announce",
  );
  await job.waitForOutput(/\n/);
  return { job, pids: (JSON.parse(job.stdout) as { pids: number[] }).pids };
}

/** Traces all that happens during `act`, and returns the file's path. */
export async function record(
  guest: Guest,
  name: string,
  act: () => Promise<void>,
): Promise<string> {
  // Written in the guest's memory: the shared folder is too slow to keep up.
  const inGuest = `/run/${name}.trace`;
  const tracer = await guest.start(`exec aggsched trace --duration 15min -o ${inGuest}`, REALTIME);
  try {
    // The draft has more than its preamble once the trace has begun.
    const draft = `find /run -maxdepth 1 -name '${name}.trace.*' -size +${PREAMBLE_BYTES}c`;
    while (!(await guest.output(draft, REALTIME))) {
      if (tracer.status !== undefined) throw new Error(`aggsched trace failed: ${tracer.stderr}`);
      await sleep(POLL_MS);
    }
    await act();
  } finally {
    tracer.kill("SIGINT");
    await tracer.wait();
  }
  if (tracer.status !== 0) {
    throw new Error(`aggsched trace failed: ${tracer.stderr}${await ejectionDump(guest)}`);
  }
  await guest.output(`mv ${inGuest} "$SHARED"`, { ...REALTIME, timeout: 300_000 });
  return join(guest.shared, `${name}.trace`);
}
