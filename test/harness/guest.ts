import type { ChildProcessWithoutNullStreams } from "node:child_process";
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { shellQuote } from "../../src/text/escape.js";
import { packStart, readFrames, writeFrame, type Frame, type TerminalSize } from "./channel.js";
import { Job, type Result } from "./job.js";
import { platformOf, ROOT, startQemu, type MachineOptions } from "./qemu.js";

export interface StartOptions {
  readonly env?: Readonly<Record<string, string>>;
  /** The checkout by default. */
  readonly cwd?: string;
  /** SCHED_FIFO, which its children inherit: for measuring and steering beside a crowd. */
  readonly realtime?: boolean;
  /** Runs it on a pseudo-terminal, whose output arrives as stdout. */
  readonly terminal?: TerminalSize;
}

export interface RunOptions extends StartOptions {
  /** In milliseconds. */
  readonly timeout?: number;
}

const BOOT_TIMEOUT_MS = 240_000;
const BOOT_TRIES = 3;
const CONSOLE_LINES_SHOWN = 100;

const folders = new Set<string>();
process.on("exit", () => folders.forEach(removeFolder));

function removeFolder(folder: string): void {
  rmSync(folder, { recursive: true, force: true });
  folders.delete(folder);
}

/** A QEMU guest that sees the host's files, and keeps its changes to them to itself. */
export class Guest {
  /** Writable, and at the same path on both sides. It goes with the guest. */
  readonly shared: string;
  readonly #jobs = new Map<number, Job>();
  readonly #ended: Promise<void>;
  readonly #ready: Promise<void>;
  #lastJobId = 0;
  #qemuErrors = "";

  private constructor(
    private readonly folder: string,
    private readonly qemu: ChildProcessWithoutNullStreams,
    private readonly nodePath: string,
  ) {
    this.shared = join(folder, "shared");
    const note = (problem: unknown) => (this.#qemuErrors += String(problem));
    qemu.on("error", note).stdin.on("error", note);
    qemu.stderr.on("data", note);
    this.#ended = new Promise((resolve) => qemu.on("close", () => resolve()));
    this.#ready = new Promise((resolve) => {
      readFrames(qemu.stdout, (frame) => {
        if (frame.kind === "ready") resolve();
        this.#jobs.get(frame.job)?.receive(frame);
        if (frame.kind === "exited") this.#jobs.delete(frame.job);
      });
    });
  }

  static async boot(options: MachineOptions = {}, tries = BOOT_TRIES): Promise<Guest> {
    const folder = mkdtempSync(join(tmpdir(), "aggsched-guest-"));
    folders.add(folder);
    let guest: Guest | undefined;
    try {
      const { node } = platformOf(options);
      chmodSync(folder, 0o711);
      mkdirSync(join(folder, "bin"));
      writeFileSync(
        join(folder, "bin/aggsched"),
        `#!/bin/sh\nexec ${shellQuote(node)} ${shellQuote(join(ROOT, "dist/cli/main.js"))} "$@"\n`,
        { mode: 0o755 },
      );
      guest = new Guest(folder, await startQemu(folder, options), node);
      await guest.#within(guest.#ready, BOOT_TIMEOUT_MS, () => "the guest to boot");
      return guest;
    } catch (error) {
      await guest?.close();
      removeFolder(folder);
      // QEMU itself can crash when one vCPU maps a device as another runs. A panic is no crash.
      const crashed = ["SIGABRT", "SIGSEGV"].includes(guest?.qemu.signalCode ?? "");
      if (crashed && tries > 1) return Guest.boot(options, tries - 1);
      throw error;
    }
  }

  /** Starts a bash command in the background. `aggsched` and build/ are on its PATH. */
  async start(command: string, options: StartOptions = {}): Promise<Job> {
    const id = ++this.#lastJobId;
    const send = (kind: Frame["kind"], value: number, payload?: Buffer) =>
      writeFrame(this.qemu.stdin, { kind, job: id, value, payload: payload ?? Buffer.alloc(0) });
    const job = new Job(command, { send, within: this.#within.bind(this) });
    this.#jobs.set(id, job);
    const script = `${this.#preamble(options)}\n${command}`;
    send("start", packStart(options.terminal, options.realtime), Buffer.from(script));
    await job.until(() => job.pid !== 0, "the start");
    return job;
  }

  async run(command: string, options: RunOptions = {}): Promise<Result> {
    const job = await this.start(command, options);
    job.endInput();
    try {
      return await job.wait(options.timeout);
    } catch (error) {
      job.stop().catch(() => undefined);
      throw error;
    }
  }

  /** The trimmed output of a command that must succeed. */
  async output(command: string, options?: RunOptions): Promise<string> {
    const { stdout, stderr, status } = await this.run(command, options);
    if (status !== 0) throw new Error(`Exit status ${status} from: ${command}\n${stdout}${stderr}`);
    return stdout.trim();
  }

  console(): string {
    return readFileSync(join(this.folder, "console"), "utf8").replaceAll("\r", "");
  }

  async close(): Promise<void> {
    this.qemu.kill("SIGKILL");
    await this.#ended;
    removeFolder(this.folder);
  }

  #preamble(options: StartOptions): string {
    const path = [join(this.folder, "bin"), join(ROOT, "build"), dirname(this.nodePath)];
    const env = {
      PATH: [...path, "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin"].join(":"),
      HOME: "/root",
      LANG: "C.UTF-8",
      TERM: options.terminal ? "xterm-256color" : "dumb",
      SHARED: this.shared,
      ...options.env,
    };
    const assignments = Object.entries(env).map(([name, value]) => `${name}=${shellQuote(value)}`);
    return `export ${assignments.join(" ")}; cd ${shellQuote(options.cwd ?? ROOT)} || exit`;
  }

  async #within<T>(promise: Promise<T>, timeoutMs: number, describe: () => string): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const trouble = new Promise<string>((resolve) => {
      if (Number.isFinite(timeoutMs)) {
        timer = setTimeout(resolve, timeoutMs, `Timed out after ${timeoutMs / 1000} s`);
      }
      void this.#ended.then(() => resolve("The guest died"));
    });
    const outcome = await Promise.race([promise.then((value) => ({ value })), trouble]);
    clearTimeout(timer);
    if (typeof outcome !== "string") return outcome.value;
    const tail = this.console().split("\n").slice(-CONSOLE_LINES_SHOWN).join("\n");
    throw new Error(
      `${outcome} while waiting for ${describe()}\n--- console ---\n${tail}${this.#qemuErrors}`,
    );
  }
}
