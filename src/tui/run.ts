import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { setUrgent as setProcessUrgent } from "../base/own-process.js";
import type { Session } from "./session.js";
import type { Terminal } from "./terminal.js";

const REFRESH_MS = 1000;
/** Rates need two snapshots, so the second comes early. */
const FIRST_REFRESH_MS = 300;
/** Where a refresh is dear, the rest after it holds the screen to a tenth of a CPU. */
const REST_FACTOR = 9;
const SLOWEST_REFRESH_MS = 15_000;

export interface TuiOptions {
  /** Closes the screen when it settles, as when the scheduler that `load` holds has stopped. */
  readonly until?: Promise<unknown>;
  readonly terminal?: Terminal;
  readonly setUrgent?: (isUrgent: boolean) => void;
}

/** React chooses its build as it loads, and the development one keeps a record of every render. */
export async function importApp(): Promise<typeof import("./app.js")> {
  process.env["NODE_ENV"] = "production";
  return import("./app.js");
}

async function keepRefreshing(
  session: Session,
  refresh: () => Promise<void>,
  signal: AbortSignal,
): Promise<void> {
  for (let pauseMs = FIRST_REFRESH_MS; ;) {
    await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
    if (signal.aborted) return;
    // Not the time on the clock: a busy machine, where it waits for a CPU, is the one to watch.
    const start = process.cpuUsage();
    await refresh();
    const { user, system } = process.cpuUsage(start);
    const costMs = (user + system) / 1000 + session.answerMs;
    pauseMs = Math.min(Math.max(REFRESH_MS, costMs * REST_FACTOR), SLOWEST_REFRESH_MS);
  }
}

/** Shows the screen until the user quits or the terminal goes away, then restores the terminal. */
export async function runTui(
  session: Session,
  { until, terminal, setUrgent = setProcessUrgent }: TuiOptions = {},
): Promise<void> {
  const { mountApp } = await importApp();
  const { input, output } = terminal ?? { input: process.stdin, output: process.stdout };
  const closing = new AbortController();
  const close = (): void => closing.abort();
  until?.then(close, close);
  // These stay on: after a hangup, restoring the terminal fails as well.
  input.on("end", close).on("error", close);
  output.on("error", close);

  // Only what the user is waiting for goes ahead of the work: the first frame, and a key's answer.
  let awaited = 0;
  const hurry = async (work: () => Promise<void>): Promise<void> => {
    if (awaited++ === 0) setUrgent(true);
    await work();
    await app.drawn();
    if (--awaited === 0) setUrgent(false);
  };
  // The key is pressed after this returns.
  const onKey = (): void => void hurry(() => nextTurn().then(() => session.settled())).catch(close);
  const app = mountApp(session, { input, output }, { onQuit: close, onKey });
  const refresh = (): Promise<void> => session.refresh().then(() => app.drawn());
  const closed = new Promise((resolve) => closing.signal.addEventListener("abort", resolve));
  try {
    const refreshing = hurry(() => session.refresh()).then(() =>
      keepRefreshing(session, refresh, closing.signal),
    );
    await Promise.race([closed, app.exited, refreshing]);
  } finally {
    close();
    app.unmount();
    void session.close();
  }
}
