import { AggschedError, type Warning } from "../base/errors.js";
import { sharesHostNamespace } from "../base/namespaces.js";
import { isAggsched, readSchedExtStatus, type SchedExtStatus } from "../kernel/sysfs.js";
import { NO_WAITS, type Waits } from "../snapshot/jobs.js";
import type { Snapshot } from "../snapshot/snapshot.js";
import type { Status } from "../snapshot/status.js";
import { connectToRunning } from "./running.js";
import { warn } from "./warn.js";

type Answer = (Snapshot & Waits) | AggschedError;

export function statusOf(answer: Answer, kernel: SchedExtStatus): Status {
  const known = answer instanceof AggschedError ? { error: answer.message } : answer;
  const detached = "state" in known && known.state === "reattaching" ? known.state : "disabled";
  return {
    ...known,
    state: kernel.state === "enabled" && isAggsched(kernel) ? "enabled" : detached,
    sched_ext: { state: kernel.state ?? null, ops: kernel.ops ?? null },
  };
}

async function ask(isInstant: boolean): Promise<Answer> {
  try {
    const daemon = await connectToRunning();
    if (isInstant) return { ...(await daemon.snapshot("processes")), ...NO_WAITS };
    const { WaitMeter } = await import("../jobs/waits.js");
    const meter = new WaitMeter();
    // The daemon's rates run from its previous look, so this makes them cover the same second.
    await daemon.snapshot("processes");
    meter.look();
    await meter.sampleBriefly();
    return { ...(await daemon.snapshot("processes")), ...meter.take() };
  } catch (error) {
    if (error instanceof AggschedError) return error;
    throw error;
  }
}

export async function readStatus(isInstant = false): Promise<{ answer: Answer; status: Status }> {
  const answer = await ask(isInstant);
  // The kernel is asked last, as the daemon may have taken seconds.
  return { answer, status: statusOf(answer, readSchedExtStatus()) };
}

function warningsOf({ warnings, pid, rules, quotas }: Snapshot): Warning[] {
  const remedy = "Run it on the host for the whole picture.";
  const namesCgroups = quotas.length > 0 || rules.some(({ match }) => match === "cgroup");
  return [
    ...warnings,
    ...(pid === 0 ? [{ message: "only this pid namespace's processes are shown", remedy }] : []),
    ...(namesCgroups && !sharesHostNamespace("cgroup")
      ? [
          {
            message:
              "cgroup paths are load's for rules and the host's for quotas, not this container's",
            remedy,
          },
        ]
      : []),
  ];
}

export interface StatusFlags {
  readonly json?: true;
  readonly instant?: true;
}

export async function showStatus({ json, instant }: StatusFlags): Promise<void> {
  const { answer, status } = await readStatus(instant);
  if (json) {
    console.log(JSON.stringify(status));
  } else {
    const { formatStatus } = await import("./status-text.js");
    console.log(formatStatus(status));
    if (!(answer instanceof AggschedError)) warningsOf(answer).forEach(warn);
  }
  if (answer instanceof AggschedError) throw answer;
  if (status.state !== "enabled") process.exitCode = 1;
}
