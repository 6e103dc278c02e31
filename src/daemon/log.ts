import { isJournal } from "../kernel/systemd.js";

export interface Log {
  info(message: string): void;
  warn(message: string): void;
}

/** The journal takes this prefix as the line's priority. */
const JOURNAL_WARNING = "<4>";

/** One plain line for each event. No time and no colour: whoever collects the lines adds those. */
export const consoleLog: Log = {
  info(message) {
    process.stdout.write(`${message}\n`);
  },
  warn(message) {
    process.stderr.write(
      `${isJournal(process.stderr.fd) ? JOURNAL_WARNING : "warning: "}${message}\n`,
    );
  },
};
