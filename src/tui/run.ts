import { setTimeout as sleep } from "node:timers/promises";
import type { MountedApp } from "./app.js";
import type { Session } from "./session.js";
import type { Terminal } from "./terminal.js";

const REFRESH_MS = 1000;
/** Rates need two snapshots, so the second comes early. */
const FIRST_REFRESH_MS = 300;
/** Where a refresh is slow, a longer rest leaves the CPU to the workload that is being watched. */
const REST_FACTOR = 4;
const SLOWEST_REFRESH_MS = 3000;

export interface TuiOptions {
  /** Closes the screen when it settles, as when the scheduler that `load` holds has stopped. */
  readonly until?: Promise<unknown>;
  readonly terminal?: Terminal;
}

/** React chooses its build as it loads, and the development one keeps a record of every render. */
export async function importApp(): Promise<typeof import("./app.js")> {
  process.env["NODE_ENV"] = "production";
  return import("./app.js");
}

async function keepRefreshing(
  session: Session,
  app: MountedApp,
  signal: AbortSignal,
): Promise<void> {
  for (let leastMs = FIRST_REFRESH_MS; !signal.aborted; leastMs = REFRESH_MS) {
    const startMs = performance.now();
    await session.refresh();
    await app.drawn();
    const restMs = Math.min((performance.now() - startMs) * REST_FACTOR, SLOWEST_REFRESH_MS);
    const pauseMs = Math.max(leastMs, restMs);
    await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
  }
}

/** Shows the screen until the user quits or the terminal goes away, then restores the terminal. */
export async function runTui(
  session: Session,
  { until, terminal }: TuiOptions = {},
): Promise<void> {
  const { mountApp } = await importApp();
  const { input, output } = terminal ?? { input: process.stdin, output: process.stdout };
  const closing = new AbortController();
  const close = (): void => closing.abort();
  until?.then(close, close);
  // These stay on: after a hangup, restoring the terminal fails as well.
  input.on("end", close).on("error", close);
  output.on("error", close);

  const app = mountApp(session, { input, output }, close);
  const closed = new Promise((resolve) => closing.signal.addEventListener("abort", resolve));
  try {
    await Promise.race([closed, app.exited, keepRefreshing(session, app, closing.signal)]);
  } finally {
    close();
    app.unmount();
    void session.close();
  }
}
