/** The kernel's example scheduler, which tells sched_ext's own cost from aggsched's. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readSchedExtStatus } from "../../src/kernel/sysfs.js";

export const PEER = "scx_simple";

/** In the guest. Throws if `work` did not run under the peer throughout. */
export async function underPeer(program: string, work: () => Promise<unknown>): Promise<void> {
  const peer = spawn(program, { stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(peer, "close");
  const confirm = (): void => {
    if (readSchedExtStatus().state !== "enabled") throw new Error(`${PEER} is not attached.`);
  };
  try {
    // It prints its counters once it is attached.
    await Promise.race([once(peer.stdout.resume(), "data"), ended]);
    confirm();
    await work();
    confirm();
  } finally {
    peer.kill();
    await ended;
  }
}
