/** A socket's connections, and the limits that keep any client from disturbing the daemon. */
import { createServer, type Server, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { AggschedError } from "../base/errors.js";
import { VERSION } from "../base/paths.js";
import { claim } from "./claim.js";
import {
  badRequest,
  type Command,
  encode,
  failureOf,
  PROTOCOL_VERSION,
  type Request,
} from "./protocol.js";
import { LineTooLongError, Reader } from "./reader.js";
import { parseRequest } from "./requests.js";

export interface Limits {
  /** On each of the two sockets. */
  readonly connections: number;
  readonly requestBytes: number;
  /** From connecting to the end of the request. */
  readonly requestMs: number;
  /** For the client to take an answer, or each piece of a trace. */
  readonly writeMs: number;
}

export const LIMITS: Limits = {
  connections: 64,
  requestBytes: 4096,
  requestMs: 5_000,
  writeMs: 10_000,
};

/** How long answers that are under way may delay the daemon's exit. */
const CLOSING_GRACE_MS = 2_000;

/** Resolves once the kernel has the data, and rejects if the client is gone or does not read. */
export type Send = (data: string | Uint8Array) => Promise<void>;
export type Answer = (request: Command, send: Send) => Promise<void>;

/** A line this short goes straight into the kernel's buffer, so there is nothing to wait for. */
function refuse(socket: Socket, error: unknown): void {
  if (socket.writable) socket.write(encode({ error: failureOf(error) }));
  socket.destroy();
}

export class Listener {
  readonly #server: Server;
  /** Oldest first. */
  readonly #yetToAsk = new Set<Socket>();
  readonly #beingAnswered = new Map<Socket, Promise<void>>();
  /** Limited apart from the others, which they could otherwise lock out for good. */
  readonly #watchers = new Set<Socket>();

  constructor(
    private readonly answer: Answer,
    private readonly limits: Limits,
  ) {
    this.#server = createServer({ allowHalfOpen: true }, (socket) => void this.#serve(socket));
    // A failed accept, as for want of descriptors, costs that one client its connection.
    this.#server.on("error", () => undefined);
  }

  listen(path: string): Promise<void> {
    return claim(this.#server, path);
  }

  /** Removes the socket at once, and resolves when the answers under way have gone out. */
  async close(reason: string): Promise<void> {
    this.#server.close();
    for (const socket of this.#watchers) {
      socket.write(encode({ result: reason }));
      socket.destroy();
    }
    for (const socket of this.#yetToAsk) socket.destroy();
    await Promise.race([
      Promise.all(this.#beingAnswered.values()),
      sleep(CLOSING_GRACE_MS, undefined, { ref: false }),
    ]);
    for (const socket of this.#beingAnswered.keys()) socket.destroy();
  }

  async #serve(socket: Socket): Promise<void> {
    // Reads and writes report their own failures.
    socket.on("error", () => undefined);
    this.#yetToAsk.add(socket);
    this.#shedExcess();
    try {
      const request = await this.#readRequest(socket);
      if (request === undefined) return;
      if (request.request === "watch") return await this.#holdWatcher(socket);
      // Deferred, so that it is on record before an `unload` can lead to close().
      const answered = Promise.resolve()
        .then(() => this.answer(request, (data) => this.#send(socket, data)))
        .catch((error: unknown) => refuse(socket, error));
      this.#beingAnswered.set(socket, answered);
      await answered;
    } catch (error) {
      refuse(socket, error);
    } finally {
      this.#beingAnswered.delete(socket);
      socket.destroy();
    }
  }

  async #holdWatcher(socket: Socket): Promise<void> {
    if (this.#watchers.size >= this.limits.connections) throw badRequest("too many watchers");
    this.#watchers.add(socket);
    // A watcher has no more to say, so this ends when either side hangs up.
    await new Reader(socket).bytes(1);
    this.#watchers.delete(socket);
  }

  /** The longest silent makes way, so that idle connections cannot lock anybody out. */
  #shedExcess(): void {
    const [oldest] = this.#yetToAsk;
    if (!oldest || this.#yetToAsk.size + this.#beingAnswered.size <= this.limits.connections)
      return;
    this.#yetToAsk.delete(oldest);
    refuse(
      oldest,
      new AggschedError(
        `aggsched has ${this.limits.connections} connections on this socket, which is its limit`,
        'Try again. "ss -xp" shows who holds them.',
      ),
    );
  }

  /** Undefined if the client left, or was refused meanwhile. */
  async #readRequest(socket: Socket): Promise<Request | undefined> {
    const { requestBytes, requestMs } = this.limits;
    const late = (): void => {
      if (this.#yetToAsk.has(socket)) refuse(socket, badRequest(`none within ${requestMs} ms`));
    };
    // If it was the daemon that was held up, the request is waiting: poll once more.
    const deadline = setTimeout(() => setImmediate(late), requestMs);
    try {
      socket.write(encode({ protocol: PROTOCOL_VERSION, version: VERSION }));
      const line = await new Reader(socket).line(requestBytes);
      return line === undefined || socket.destroyed ? undefined : parseRequest(line);
    } catch (error) {
      throw error instanceof LineTooLongError ? badRequest(`over ${requestBytes} bytes`) : error;
    } finally {
      clearTimeout(deadline);
      this.#yetToAsk.delete(socket);
    }
  }

  #send(socket: Socket, data: string | Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(() => socket.destroy(), this.limits.writeMs);
      socket.write(data, (error) => {
        clearTimeout(deadline);
        if (error || socket.destroyed) reject(error ?? new Error("the client is not reading"));
        else resolve();
      });
    });
  }
}
