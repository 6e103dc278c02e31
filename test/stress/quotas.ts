import { dirname } from "node:path";
import { expect } from "vitest";
import type { Snapshot } from "../../src/snapshot/snapshot.js";
import type { Guest } from "../harness/index.js";
import { CGROUP_ROOT, type Stress } from "./stress.js";

export const TOLERANCE = 0.03;
const SETTLE_S = 0.3;
const SHORTEST_WINDOW_S = 5;
/** On vCPUs that share a counted clock, a stop can come a tick late, and be repaid after the window. */
const LATEST_STOP_S = 0.005;

/** Writes files such as `a/b/cpu.max`, in order, and makes the cgroups that are missing. */
export function setControls(guest: Guest, controls: Record<string, string>): Promise<string> {
  const steps = Object.entries(controls).map(
    ([file, value]) =>
      `mkdir -p ${dirname(file)}; echo +cpu >${dirname(file)}/../cgroup.subtree_control; ` +
      `echo ${value} >${file}`,
  );
  return guest.output(["set -e", ...steps].join("\n"), { cwd: CGROUP_ROOT, realtime: true });
}

export async function expectCpus(stress: Stress, expected: readonly number[]): Promise<void> {
  const windowS = Math.ceil(LATEST_STOP_S / TOLERANCE / Math.min(...expected));
  const { cpus } = await stress.measure(SETTLE_S, Math.max(windowS, SHORTEST_WINDOW_S));
  const error = Math.max(...expected.map((share, i) => Math.abs(cpus[i] / share - 1)));
  const shown = cpus.map((share) => share.toFixed(4)).join(", ");
  expect(error, `CPUs used: ${shown}`).toBeLessThan(TOLERANCE);
}

export async function readStatus(guest: Guest): Promise<Snapshot> {
  return JSON.parse(await guest.output("aggsched status --json --instant")) as Snapshot;
}
