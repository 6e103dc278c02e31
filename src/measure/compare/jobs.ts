/** Several of the user's commands. Each function gives wall time in nanoseconds. */
import { setMaxListeners } from "node:events";
import { timeCommand, type UserCommand } from "./command.js";

export type JobsTimer = (
  commands: readonly UserCommand[],
  setting: string,
  signal: AbortSignal,
) => Promise<number>;

export const timeInTurn: JobsTimer = async (commands, setting, signal) => {
  let totalNs = 0;
  for (const command of commands) totalNs += await timeCommand(command, setting, signal);
  return totalNs;
};

/** Until the last has ended. The first to fail ends the others, and is the one reported. */
export const timeTogether: JobsTimer = async (commands, setting, signal) => {
  signal.throwIfAborted();
  const group = new AbortController();
  const stop = (): void => group.abort(signal.reason);
  setMaxListeners(commands.length, group.signal);
  signal.addEventListener("abort", stop);
  const start = process.hrtime.bigint();
  await Promise.all(
    commands.map((command) =>
      timeCommand(command, setting, group.signal).catch((error: unknown) => group.abort(error)),
    ),
  );
  const elapsedNs = Number(process.hrtime.bigint() - start);
  signal.removeEventListener("abort", stop);
  group.signal.throwIfAborted();
  return elapsedNs;
};
