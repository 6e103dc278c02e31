/** Several copies of the user's command. Each function gives wall time in nanoseconds. */
import { setMaxListeners } from "node:events";
import { timeCommand, type UserCommand } from "./command.js";

export type CopiesTimer = (
  command: UserCommand,
  copies: number,
  setting: string,
  signal: AbortSignal,
) => Promise<number>;

export const timeInTurn: CopiesTimer = async (command, copies, setting, signal) => {
  let totalNs = 0;
  for (let copy = 0; copy < copies; copy++) totalNs += await timeCommand(command, setting, signal);
  return totalNs;
};

/** Until the last has ended. The first to fail ends the others, and is the one reported. */
export const timeTogether: CopiesTimer = async (command, copies, setting, signal) => {
  signal.throwIfAborted();
  const group = new AbortController();
  const stop = (): void => group.abort(signal.reason);
  setMaxListeners(copies, group.signal);
  signal.addEventListener("abort", stop);
  const start = process.hrtime.bigint();
  await Promise.all(
    Array.from({ length: copies }, () =>
      timeCommand(command, setting, group.signal).catch((error: unknown) => group.abort(error)),
    ),
  );
  const elapsedNs = Number(process.hrtime.bigint() - start);
  signal.removeEventListener("abort", stop);
  group.signal.throwIfAborted();
  return elapsedNs;
};
