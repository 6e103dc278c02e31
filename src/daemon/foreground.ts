import { setFlagsFromString } from "node:v8";
import { type LoadFlags, resolveLoadOptions } from "../config/load-options.js";
import { messageOf } from "../base/errors.js";
import { STOP_SIGNALS } from "../base/interrupt.js";
import { notifyServiceManager } from "../kernel/systemd.js";
import { DEFAULT_CONFIG_PATH } from "../settings/defaults.js";
import type { LoadOptions } from "../settings/types.js";
import { type Daemon, startDaemon } from "./daemon.js";
import { FileWatch } from "./file-watch.js";
import { consoleLog, type Log } from "./log.js";
import { startWhenPossible } from "./standby.js";

export interface ForegroundFlags extends LoadFlags {
  readonly wait?: boolean;
  readonly watch?: boolean;
}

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
export async function runInForeground(flags: ForegroundFlags, openView: OpenView): Promise<void> {
  const watch = flags.watch ? new FileWatch(flags.config ?? DEFAULT_CONFIG_PATH) : undefined;
  const readOptions = (): Promise<LoadOptions> => resolveLoadOptions(flags);
  const options = await readOptions();
  const signalled = new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, resolve);
  });
  const view = options.tui ? await openView(consoleLog) : undefined;
  // Frequent snapshots would grow V8's young generation by 30 MB, for garbage alone.
  setFlagsFromString("--semi-space-growth-factor=1");
  const log = view ?? consoleLog;
  const hooks = { log, signalled, readOptions };
  const startAfresh = async (): Promise<Daemon> => startDaemon(await readOptions(), hooks);
  const daemon = flags.wait
    ? await startWhenPossible(startAfresh, consoleLog, signalled)
    : await startDaemon(options, hooks);
  if (!daemon) return;
  // The daemon logs why it refuses a file.
  watch?.start(() => void daemon.reload().catch(() => undefined));
  void signalled.then(() => daemon.unload());
  announceReady(log);
  await view?.show(daemon);

  const failure = await daemon.stopped;
  if (failure) throw failure;
}
