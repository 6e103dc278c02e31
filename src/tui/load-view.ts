import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { AggschedError } from "../base/errors.js";
import { LOAD_SCREEN_PATH } from "../base/paths.js";
import type { Controller } from "../control/controller.js";
import { failureOf } from "../control/protocol.js";
import type { Daemon } from "../daemon/daemon.js";
import type { View } from "../daemon/foreground.js";
import type { Log } from "../daemon/log.js";
import type { Answer, Question, ToScreen } from "./load-messages.js";

const HELD_LINES = 20;

function answer(daemon: Controller, question: Question): Promise<Answer> {
  const work: Promise<unknown> =
    "detail" in question ? daemon.snapshot(question.detail) : daemon.set(question.change);
  return work.then(
    (result) => ({ result }),
    (error) => ({ error: failureOf(error) }),
  );
}

/**
 * The screen of `aggsched load`. While it is up, log lines show on it, and are printed after it.
 * Another process draws it, since drawing must neither have the daemon's priority nor hold up its
 * answers.
 */
export class LoadView implements View {
  #screen: ChildProcess | undefined;
  #held: (() => void)[] = [];
  #lastWarning: string | undefined;

  constructor(private readonly log: Log) {}

  info(message: string): void {
    this.#print(() => this.log.info(message));
    this.#send({ notice: { text: message, isError: false } });
  }

  warn(message: string): void {
    this.#print(() => this.log.warn(message));
    this.#send({ notice: { text: message, isError: true } });
    this.#lastWarning = message;
  }

  /** Until the user quits or the daemon stops. However it ends, the scheduler is unloaded. */
  async show(daemon: Daemon): Promise<void> {
    try {
      const screen = (this.#screen = fork(LOAD_SCREEN_PATH));
      screen.on("message", (question: Question) => {
        void answer(daemon, question).then((reply) => this.#send(reply));
      });
      void daemon.stopped.then(() => screen.connected && screen.disconnect());
      // The screen is about to cover it.
      if (this.#lastWarning) this.#send({ notice: { text: this.#lastWarning, isError: true } });
      const [status] = (await once(screen, "exit")) as [number | null];
      if (status) throw new AggschedError("the live screen failed", "Load it with --no-tui.");
    } finally {
      this.#screen = undefined;
      for (const print of this.#held.splice(0)) print();
      await daemon.unload();
    }
  }

  #send(message: ToScreen): void {
    // It fails only if the screen is closing.
    this.#screen?.send(message, () => undefined);
  }

  #print(print: () => void): void {
    if (this.#screen) this.#held = [...this.#held, print].slice(-HELD_LINES);
    else print();
  }
}
