/** Runs and times the user's command. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, fchownSync, fstatSync, openSync, readSync, unlinkSync } from "node:fs";
import { randomUUID } from "node:crypto";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AggschedError, codeOf } from "../../base/errors.js";
import { escapeText, quote } from "../../text/escape.js";
import { asUser, environmentOf, type User } from "./user.js";

export interface UserCommand {
  readonly words: readonly string[];
  /** Undefined runs it as this process's user. */
  readonly user: User | undefined;
  /** Tells it from the other commands, if there are any. */
  readonly label?: string;
}

const GRACE_MS = 2_000;
const TAIL_BYTES = 4096;
const TAIL_LINES = 15;
const NOT_FOUND_STATUS = 127;
const PATH_ADVICE =
  "Check the name. sudo resets PATH, so give the whole path; for a pipe or a redirection, " +
  "use sh -c '...'.";

/** A file, as reading a pipe would compete with the command, and /dev/stderr cannot be a socket. */
function openErrorLog(user: User | undefined): number {
  const path = join(tmpdir(), `aggsched-compare-${randomUUID()}`);
  const log = openSync(path, "ax+", 0o600);
  unlinkSync(path);
  if (user) fchownSync(log, user.uid, user.gid);
  return log;
}

function readTail(log: number): string[] {
  const bytes = Buffer.alloc(TAIL_BYTES);
  const length = readSync(log, bytes, 0, TAIL_BYTES, Math.max(0, fstatSync(log).size - TAIL_BYTES));
  const lines = bytes.toString("utf8", 0, length).split(/[\r\n]+/);
  return lines.filter(Boolean).slice(-TAIL_LINES);
}

function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, signal);
  } catch {
    // All of it has ended.
  }
}

/** Whatever the command leaves in its process group ends with it, so that runs cannot overlap. */
async function awaitExit(child: ChildProcess, signal: AbortSignal): Promise<void> {
  let grace: NodeJS.Timeout | undefined;
  const stop = (): void => {
    signalGroup(child, "SIGTERM");
    grace = setTimeout(signalGroup, GRACE_MS, child, "SIGKILL");
  };
  signal.addEventListener("abort", stop);
  try {
    await once(child, "exit");
  } catch (error) {
    throw new AggschedError(`cannot run ${quote(child.spawnfile)}: ${codeOf(error)}`, PATH_ADVICE);
  } finally {
    signal.removeEventListener("abort", stop);
    clearTimeout(grace);
    signalGroup(child, "SIGKILL");
  }
}

function explainFailure(
  child: ChildProcess,
  label: string | undefined,
  setting: string,
  log: number,
): AggschedError {
  const end = child.signalCode
    ? `was killed by ${child.signalCode}`
    : `exited with status ${child.exitCode}`;
  const advice =
    child.exitCode === NOT_FOUND_STATUS
      ? PATH_ADVICE
      : "Nothing was compared. The command must succeed every time, with no input.";
  return new AggschedError(
    `the command ${label === undefined ? "" : `${quote(label)} `}${end} (setting: ${setting})`,
    [...readTail(log).map((line) => `  | ${escapeText(line)}`), advice].join("\n"),
  );
}

/** Wall time in nanoseconds. `setting` is for the message if it fails. */
export async function timeCommand(
  { words, user, label }: UserCommand,
  setting: string,
  signal: AbortSignal,
): Promise<number> {
  signal.throwIfAborted();
  const [file = "", ...args] = user ? asUser(user, words) : words;
  const env = user ? environmentOf(user, process.env) : process.env;
  const log = openErrorLog(user);
  try {
    const start = process.hrtime.bigint();
    const child = spawn(file, args, { env, detached: true, stdio: ["ignore", "ignore", log] });
    await awaitExit(child, signal);
    const elapsedNs = Number(process.hrtime.bigint() - start);
    signal.throwIfAborted();
    if (child.exitCode !== 0) throw explainFailure(child, label, setting, log);
    return elapsedNs;
  } finally {
    closeSync(log);
  }
}
