import { fstatSync } from "node:fs";
import { addon } from "./addon.js";

/** Sends lines such as `READY=1` to the service manager, if one is listening. */
export function notifyServiceManager(...assignments: string[]): void {
  const address = process.env.NOTIFY_SOCKET;
  if (address) addon().sendDatagram(address, Buffer.from(assignments.join("\n")));
}

/** The variable alone does not tell: a process inherits it even when its output is redirected. */
export function isJournal(fd: number): boolean {
  const { dev, ino } = fstatSync(fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}
