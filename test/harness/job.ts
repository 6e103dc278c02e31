import { EventEmitter } from "node:events";
import { constants } from "node:os";
import { StringDecoder } from "node:string_decoder";
import { packStart, type Frame, type TerminalSize } from "./channel.js";

export interface Result {
  readonly stdout: string;
  readonly stderr: string;
  /** As a shell gives it: 128 + N after signal N. */
  readonly status: number;
}

const DEFAULT_TIMEOUT_MS = 120_000;

/** What a job needs of its guest. */
export interface JobHost {
  send(kind: Frame["kind"], value: number, payload?: Buffer): void;
  /** Rejects, with the console, if the guest dies or the time passes first. */
  within<T>(promise: Promise<T>, timeoutMs: number, describe: () => string): Promise<T>;
}

/** A command in the guest. It emits `stdout` and `stderr` with the raw bytes. */
export class Job extends EventEmitter {
  /** In the guest. A lone command replaces its shell; otherwise use `exec`. */
  pid = 0;
  stdout = "";
  stderr = "";
  /** Undefined while it runs. */
  status: number | undefined;
  readonly #decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };

  constructor(
    readonly command: string,
    private readonly host: JobHost,
  ) {
    super();
    // Each answer that is awaited has a listener, and a test may ask for hundreds at once.
    this.setMaxListeners(0);
  }

  receive({ kind, value, payload }: Frame): void {
    if (kind === "started") this.pid = value;
    if (kind === "exited") this.status = value;
    if (kind === "stdout" || kind === "stderr") {
      this[kind] += this.#decoders[kind].write(payload);
      this.emit(kind, payload);
    }
    this.emit("change");
  }

  /** Waits until `holds`, and fails if the command ends first. */
  async until(holds: () => boolean, what: string, timeoutMs = DEFAULT_TIMEOUT_MS): Promise<void> {
    const describe = () => `${what} of: ${this.command}\n${this.stdout}${this.stderr}`;
    const settled = new Promise<void>((resolve) => {
      const check = () => {
        if (holds() || this.status !== undefined) resolve();
        else this.once("change", check);
      };
      check();
    });
    await this.host.within(settled, timeoutMs, describe);
    if (!holds()) throw new Error(`Exit status ${this.status} came before ${describe()}`);
  }

  async wait(timeoutMs?: number): Promise<Result> {
    await this.until(() => this.status !== undefined, "the end", timeoutMs);
    return { stdout: this.stdout, stderr: this.stderr, status: this.status as number };
  }

  waitForOutput(pattern: RegExp, timeoutMs?: number): Promise<void> {
    const holds = () => pattern.test(this.stdout) || pattern.test(this.stderr);
    return this.until(holds, `the output ${pattern}`, timeoutMs);
  }

  kill(signal: NodeJS.Signals = "SIGTERM"): void {
    this.host.send("signal", constants.signals[signal]);
  }

  /** Kills its whole process group. */
  stop(): Promise<Result> {
    this.host.send("signal", -constants.signals.SIGKILL);
    return this.wait();
  }

  /** For keys and short lines: what does not fit the pipe is dropped. */
  write(input: string | Buffer): void {
    if (input.length > 0) this.host.send("input", 0, Buffer.from(input));
  }

  endInput(): void {
    this.host.send("input", 0);
  }

  resize(size: TerminalSize): void {
    this.host.send("resize", packStart(size));
  }
}
