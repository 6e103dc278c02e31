import { once } from "node:events";
import { createConnection, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { AggschedError, codeOf, messageOf } from "../base/errors.js";
import { ownNamespace } from "../base/namespaces.js";
import { VERSION } from "../base/paths.js";
import type { OwnSettings, Settings } from "../settings/types.js";
import type { Snapshot } from "../snapshot/snapshot.js";
import type { Controller, Reloaded, TraceChunk } from "./controller.js";
import {
  encode,
  errorOf,
  PROTOCOL_VERSION,
  type Reply,
  type Request,
  type SocketPaths,
  socketPaths,
} from "./protocol.js";
import { Reader } from "./reader.js";

export type Client = Controller & {
  /** Resolves when the daemon stops, to the reason. */
  watch(): Promise<string>;
  /** Abandons the requests that are under way. */
  close(): void;
};

export interface ConnectOptions {
  readonly paths?: SocketPaths;
  readonly greetingMs?: number;
}

/** No daemon listens, or it went away before it had answered. */
export class NotRunningError extends AggschedError {
  constructor(message: string = "not running") {
    super(message, 'Start it with "sudo aggsched load" or "sudo systemctl start aggsched".');
  }
}

const GREETING_MS = 5_000;
/** The daemon waits as long for a request as we do for its greeting, so this part of that is safe. */
const TIMELY_SHARE = 0.8;
const MOST_TRIES = 3;
const ANSWER_MS = 60_000;
const BACKLOG_RETRY_MS = 20;

/** A daemon is there, but it is suspended or slow. */
export class NotAnsweringError extends AggschedError {
  constructor(waitedMs: number) {
    super(
      `the running "aggsched load" did not answer within ${waitedMs / 1000} s`,
      'If it is suspended, continue it with "fg" or "kill -CONT". Killing it is safe, and brings ' +
        "back the stock scheduler.",
    );
  }
}

/** Undefined if this user may not use the socket. */
async function open(path: string, timeoutMs: number): Promise<Socket | undefined> {
  for (let waitedMs = 0; waitedMs < timeoutMs; waitedMs += BACKLOG_RETRY_MS) {
    const socket = createConnection(path);
    try {
      await once(socket, "connect");
      // From here on, a failure shows as the end of the stream.
      return socket.on("error", () => undefined);
    } catch (error) {
      const code = codeOf(error);
      if (code === "EACCES") return undefined;
      if (code === "ENOENT" || code === "ECONNREFUSED") throw new NotRunningError();
      if (code !== "EAGAIN") {
        throw new AggschedError(messageOf(error), `Check that ${path} is aggsched's socket.`);
      }
    }
    await sleep(BACKLOG_RETRY_MS);
  }
  throw new NotAnsweringError(timeoutMs);
}

async function openAsPermitted(paths: SocketPaths, timeoutMs: number): Promise<Socket> {
  const socket =
    (await open(paths.control, timeoutMs)) ??
    (await open(paths.readOnly, timeoutMs).catch((error: unknown) => {
      if (!(error instanceof NotRunningError)) throw error;
    }));
  if (socket) return socket;
  throw new AggschedError(
    `no permission to use ${paths.control}`,
    "Run it with sudo. Members of the configuration's status_group may run status and top.",
  );
}

/** Answers differ between releases. `unload` has none, and is the way to a restart. */
function canAsk(greeting: Reply, { request }: Request): boolean {
  if (!("protocol" in greeting) || greeting.protocol !== PROTOCOL_VERSION) return false;
  return greeting.version === VERSION || request === "unload";
}

/** One request and its replies. */
class Exchange {
  readonly #reader: Reader;

  constructor(private readonly socket: Socket) {
    this.#reader = new Reader(socket);
  }

  async awaitGreeting(request: Request, greetingMs: number): Promise<void> {
    const greeting = await this.reply(greetingMs);
    if (!canAsk(greeting, request)) {
      throw new AggschedError(
        "the running aggsched is another version than this command",
        'Restart it, as with "sudo systemctl restart aggsched".',
      );
    }
  }

  send(request: Request): void {
    this.socket.write(encode(request));
  }

  async reply(timeoutMs: number): Promise<Reply> {
    const reply = JSON.parse(await this.#within(timeoutMs, this.#reader.line())) as Reply;
    if ("error" in reply) throw errorOf(reply.error);
    return reply;
  }

  bytes(count: number): Promise<Buffer> {
    return this.#within(ANSWER_MS, this.#reader.bytes(count));
  }

  /** With no limit on the wait. */
  async farewell(): Promise<string> {
    const line = await this.#reader.line();
    if (line === undefined) return "aggsched ended without a word: it was killed, or it crashed";
    const reply = JSON.parse(line) as Reply;
    if ("error" in reply) throw errorOf(reply.error);
    return (reply as { result: string }).result;
  }

  async #within<Item>(timeoutMs: number, reading: Promise<Item | undefined>): Promise<Item> {
    let deadline: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      // If it was this process that was held up, the answer is waiting: poll once more.
      deadline = setTimeout(
        () => setImmediate(reject, new NotAnsweringError(timeoutMs)),
        timeoutMs,
      );
    });
    const item = await Promise.race([reading, late]).finally(() => clearTimeout(deadline));
    if (item === undefined) throw new NotRunningError("the running aggsched closed the connection");
    return item;
  }
}

/** Throws `NotRunningError` if no daemon listens, as does any later request. */
export async function connect({
  paths = socketPaths(),
  greetingMs = GREETING_MS,
}: ConnectOptions = {}): Promise<Client> {
  (await openAsPermitted(paths, greetingMs)).destroy();
  const sockets = new Set<Socket>();

  async function openTracked(): Promise<Socket> {
    const socket = await openAsPermitted(paths, greetingMs);
    sockets.add(socket);
    return socket.once("close", () => sockets.delete(socket));
  }

  async function ask<Answer>(
    request: Request,
    read: (exchange: Exchange) => Promise<Answer>,
  ): Promise<Answer> {
    for (let tries = 1; ; tries++) {
      const startMs = performance.now();
      const socket = await openTracked();
      try {
        const exchange = new Exchange(socket);
        await exchange.awaitGreeting(request, greetingMs);
        // If this process was held up, as by a slow frame, the daemon may have given up on it.
        if (performance.now() - startMs > greetingMs * TIMELY_SHARE && tries < MOST_TRIES) continue;
        exchange.send(request);
        return await read(exchange);
      } finally {
        socket.destroy();
      }
    }
  }

  async function call<Result>(request: Request): Promise<Result> {
    const reply = await ask(request, (exchange) => exchange.reply(ANSWER_MS));
    return (reply as { result: Result }).result;
  }

  async function setProcess(
    pid: number,
    own: OwnSettings | null,
    pid_namespace = ownNamespace("pid"),
  ): Promise<void> {
    if (pid_namespace === undefined) {
      throw new AggschedError(
        `cannot tell which process ${pid} is, as /proc does not show this pid namespace`,
        "Mount /proc in the container, or run this on the host.",
      );
    }
    await call({ request: "set_process", pid, pid_namespace, ...(own ?? { bonus: null }) });
  }

  async function* trace(durationMs: number): AsyncGenerator<TraceChunk> {
    const socket = await openTracked();
    try {
      const exchange = new Exchange(socket);
      const request = { request: "trace", duration_ms: durationMs } as const;
      await exchange.awaitGreeting(request, greetingMs);
      exchange.send(request);
      for (;;) {
        const reply = await exchange.reply(ANSWER_MS);
        if ("chunk" in reply) yield reply.chunk;
        else if (!("event_bytes" in reply)) return;
        else yield { type: "events", bytes: await exchange.bytes(reply.event_bytes) };
      }
    } finally {
      socket.destroy();
    }
  }

  return {
    snapshot: (detail, pid_namespace = ownNamespace("pid")) =>
      call<Snapshot>({ request: "snapshot", detail, pid_namespace }),
    set: (change) => call<Settings>({ request: "set", change }),
    setProcess,
    reload: () => call<Reloaded>({ request: "reload" }),
    unload: async () => void (await call({ request: "unload" })),
    trace,
    watch: () => ask({ request: "watch" }, (exchange) => exchange.farewell()),
    close: () => sockets.forEach((socket) => socket.destroy()),
  };
}
