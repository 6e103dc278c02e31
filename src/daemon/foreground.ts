import { setFlagsFromString } from "node:v8";
import { type LoadFlags, resolveLoadOptions } from "../config/load-options.js";
import { messageOf } from "../base/errors.js";
import { STOP_SIGNALS } from "../base/interrupt.js";
import { notifyServiceManager } from "../kernel/systemd.js";
import { hasTerminal } from "../tui/terminal.js";
import { startDaemon } from "./daemon.js";
import { consoleLog, type Log } from "./log.js";

function announceReady(log: Log): void {
  try {
    notifyServiceManager("READY=1");
  } catch (error) {
    log.warn(`cannot tell the service manager that the scheduler is ready: ${messageOf(error)}`);
  }
}

/** Runs the daemon until a signal or `unload` stops it. Throws if the kernel does. */
export async function runInForeground(flags: LoadFlags): Promise<void> {
  const options = await resolveLoadOptions(flags);
  const signalled = new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, resolve);
  });
  const view =
    options.tui && hasTerminal()
      ? new (await import("../tui/load-view.js")).LoadView(consoleLog)
      : undefined;
  // Frequent snapshots would grow V8's young generation by 30 MB, for garbage alone.
  if (!view) setFlagsFromString("--semi-space-growth-factor=1");
  const log = view ?? consoleLog;
  const daemon = await startDaemon(options, { log, readOptions: () => resolveLoadOptions(flags) });
  void signalled.then(() => daemon.unload());
  announceReady(log);
  await view?.show(daemon);

  const failure = await daemon.stopped;
  if (failure) throw failure;
}
