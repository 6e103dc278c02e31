/** The process that draws for `aggsched load`. It ends when the user quits or `load` lets go. */
import { once } from "node:events";
import { nameProcess } from "../base/own-process.js";
import { errorOf } from "../control/protocol.js";
import { WaitMeter } from "../jobs/waits.js";
import type { Answer, Question, ToScreen } from "./load-messages.js";
import { runTui } from "./run.js";
import { type Connection, Session } from "./session.js";

let onAnswer: ((answer: Answer) => void) | undefined;

async function ask<Result>(question: Question): Promise<Result> {
  const answer = await new Promise<Answer>((resolve) => {
    onAnswer = resolve;
    // It fails only once `load` has let go, and that closes the screen.
    process.send?.(question, () => undefined);
  });
  if ("error" in answer) throw errorOf(answer.error);
  return answer.result as Result;
}

const daemon: Connection = {
  snapshot: (detail) => ask({ detail }),
  set: (change) => ask({ change }),
};
const session = new Session(() => Promise.resolve(daemon), "unload", new WaitMeter());

nameProcess();
process.on("message", (message: ToScreen) => {
  if ("notice" in message) session.notify(message.notice.text, message.notice.isError);
  else onAnswer?.(message);
});
if (process.connected) await runTui(session, { until: once(process, "disconnect") });
if (process.connected) process.disconnect();
