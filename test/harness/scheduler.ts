import { setTimeout as sleep } from "node:timers/promises";
import type { Snapshot } from "../../src/snapshot.js";
import type { Guest, RunOptions, StartOptions } from "./guest.js";
import { DEFAULT_TIMEOUT_MS, type Job } from "./job.js";

const POLL_MS = 200;

/** One of the files in /sys/kernel/sched_ext, such as `state` or `enable_seq`. */
export function schedExt(guest: Guest, file: string): Promise<string> {
  return guest.output(`echo "$(</sys/kernel/sched_ext/${file})"`, { realtime: true });
}

/** Starts `aggsched load FLAGS`, and returns it once the kernel has enabled it. */
export async function load(guest: Guest, flags = "", options: StartOptions = {}): Promise<Job> {
  const before = await schedExt(guest, "enable_seq");
  const daemon = await guest.start(`exec aggsched load ${flags}`, options);
  const deadline = Date.now() + DEFAULT_TIMEOUT_MS;
  // The kernel counts an enable last, after the state has changed.
  while ((await schedExt(guest, "enable_seq")) === before) {
    if (daemon.status !== undefined || Date.now() > deadline) {
      await daemon.stop();
      throw new Error(`aggsched load did not attach:\n${daemon.stdout}${daemon.stderr}`);
    }
    await sleep(POLL_MS);
  }
  return daemon;
}

/** Ends a daemon from `load`, which must exit with status 0. */
export async function unload(daemon: Job): Promise<void> {
  daemon.kill("SIGTERM");
  const { stdout, stderr, status } = await daemon.wait();
  if (status !== 0) throw new Error(`aggsched load exited with ${status}:\n${stdout}${stderr}`);
}

export async function status(guest: Guest, options?: RunOptions): Promise<Snapshot> {
  return JSON.parse(await guest.output("aggsched status --json", options)) as Snapshot;
}
