import { type Client, connect, NotRunningError } from "../control/client.js";
import { socketPaths } from "../control/protocol.js";
import { AggschedError } from "../base/errors.js";
import { isAggsched, readSchedExtStatus } from "../kernel/sysfs.js";

/** Like `connect`, but it does not say "not running" while the kernel has aggsched attached. */
export async function connectToRunning(): Promise<Client> {
  try {
    return await connect();
  } catch (error) {
    if (!(error instanceof NotRunningError && isAggsched(readSchedExtStatus()))) throw error;
    throw new AggschedError(
      `aggsched is attached, but nothing listens on ${socketPaths().control}`,
      'If "aggsched load" was given AGGSCHED_SOCKET, give the same here. If not, end it with kill.',
    );
  }
}
