import { isatty, type ReadStream, type WriteStream } from "node:tty";

export interface Terminal {
  readonly input: ReadStream;
  readonly output: WriteStream;
}

/** Whether there are keys to read and a screen to draw on. */
export function hasTerminal(): boolean {
  return isatty(0) && isatty(1) && process.env["TERM"] !== "dumb";
}
