import type { Daemon } from "../daemon/daemon.js";
import type { View } from "../daemon/foreground.js";
import type { Log } from "../daemon/log.js";
import { runTui } from "./run.js";
import { Session } from "./session.js";

const HELD_LINES = 20;

/** The screen of `aggsched load`. While it is up, log lines show on it, and are printed after it. */
export class LoadView implements View {
  #session: Session | undefined;
  #held: (() => void)[] = [];
  #lastWarning: string | undefined;

  constructor(private readonly log: Log) {}

  info(message: string): void {
    this.#print(() => this.log.info(message));
    this.#session?.notify(message);
  }

  warn(message: string): void {
    this.#print(() => this.log.warn(message));
    this.#session?.notify(message, true);
    this.#lastWarning = message;
  }

  /** Until the user quits or the daemon stops. However it ends, the scheduler is unloaded. */
  async show(daemon: Daemon): Promise<void> {
    this.#session = new Session(() => Promise.resolve(daemon), "unload");
    // The screen is about to cover it.
    if (this.#lastWarning !== undefined) this.#session.notify(this.#lastWarning, true);
    try {
      await runTui(this.#session, { until: daemon.stopped });
    } finally {
      this.#session = undefined;
      for (const print of this.#held.splice(0)) print();
      await daemon.unload();
    }
  }

  #print(print: () => void): void {
    if (this.#session) this.#held = [...this.#held, print].slice(-HELD_LINES);
    else print();
  }
}
