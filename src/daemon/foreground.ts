import { setFlagsFromString } from "node:v8";
import { type LoadFlags, resolveLoadOptions } from "../config/load-options.js";
import { messageOf } from "../base/errors.js";
import { STOP_SIGNALS } from "../base/interrupt.js";
import { notifyServiceManager } from "../kernel/systemd.js";
import { type Daemon, startDaemon } from "./daemon.js";
import { consoleLog, type Log } from "./log.js";

/** A screen for the daemon, which also takes its log lines. */
export interface View extends Log {
  /** Until the user quits or the daemon stops. */
  show(daemon: Daemon): Promise<void>;
}

/** Resolves to undefined where nothing can be shown. */
export type OpenView = (log: Log) => Promise<View | undefined>;

function announceReady(log: Log): void {
  try {
    notifyServiceManager("READY=1");
  } catch (error) {
    log.warn(`cannot tell the service manager that the scheduler is ready: ${messageOf(error)}`);
  }
}

/** Runs the daemon until a signal or `unload` stops it. Throws if the kernel does. */
export async function runInForeground(flags: LoadFlags, openView: OpenView): Promise<void> {
  const options = await resolveLoadOptions(flags);
  const signalled = new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, resolve);
  });
  const view = options.tui ? await openView(consoleLog) : undefined;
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
