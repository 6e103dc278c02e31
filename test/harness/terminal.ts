import xterm from "@xterm/headless";
import { PassThrough, Writable } from "node:stream";
import type { ReadStream, WriteStream } from "node:tty";
import type { TerminalSize } from "./channel.js";
import type { Job } from "./job.js";

/** A terminal emulator: what a user would see, given what a program wrote. */
export class Display {
  readonly emulator: xterm.Terminal;

  constructor({ columns, rows }: TerminalSize) {
    this.emulator = new xterm.Terminal({ cols: columns, rows, allowProposedApi: true });
  }

  static of(job: Job, size: TerminalSize): Display {
    const display = new Display(size);
    display.emulator.write(job.stdout);
    job.on("stdout", (bytes: Buffer) => display.emulator.write(bytes));
    return display;
  }

  async text(): Promise<string> {
    await new Promise<void>((resolve) => this.emulator.write("", resolve));
    const buffer = this.emulator.buffer.active;
    return Array.from({ length: this.emulator.rows }, (_, row) =>
      buffer
        .getLine(buffer.baseY + row)
        ?.translateToString(true)
        .trimEnd(),
    ).join("\n");
  }

  /** Whether the screen is as a shell would want it back. */
  async isRestored(): Promise<boolean> {
    await this.text();
    return this.emulator.buffer.active.type === "normal" && this.emulator.modes.wraparoundMode;
  }
}

/** The two ends of a terminal, for a TUI in this process. */
export function terminalStreams(
  size: TerminalSize,
  onWrite: (data: string) => void,
  colourBits = 8,
) {
  const input = Object.assign(new PassThrough(), {
    isTTY: true,
    isRaw: false,
    setRawMode: (isRaw: boolean) => void (input.isRaw = isRaw),
    ref: () => undefined,
    unref: () => undefined,
  });
  const sink = new Writable({
    write(chunk: Buffer, _encoding, done) {
      // As the kernel does on a terminal, even a raw one of Node's.
      onWrite(chunk.toString().replaceAll("\n", "\r\n"));
      done();
    },
  });
  const output = Object.assign(sink, size, { isTTY: true, getColorDepth: () => colourBits });
  return { input: input as unknown as ReadStream, output: output as unknown as WriteStream };
}
