import type { Socket } from "node:net";

export interface ConnectionLimits {
  readonly connections: number;
  /** From connecting to the end of the request. */
  readonly requestMs: number;
  /** From there until the client has taken the answer. */
  readonly responseMs: number;
}

type Deadlines = Map<Socket, NodeJS.Timeout>;

/** Bounds the number and the life of connections that carry one request each. */
export class Connections {
  // Maps keep their order, so the first key is the oldest.
  readonly #asking: Deadlines = new Map();
  readonly #answered: Deadlines = new Map();

  constructor(private readonly limits: ConnectionLimits) {}

  /** When full, an old connection makes way: turning the new one away would let idlers lock all out. */
  admit(socket: Socket): void {
    if (this.#asking.size + this.#answered.size >= this.limits.connections) {
      const crowd = this.#asking.size >= this.#answered.size ? this.#asking : this.#answered;
      const [oldest] = crowd.keys();
      if (oldest) this.#drop(oldest);
    }
    this.#watch(this.#asking, socket, this.limits.requestMs);
    socket.once("close", () => this.#forget(socket));
  }

  /** False if the connection has had its request already. */
  beginAnswer(socket: Socket): boolean {
    if (!this.#asking.has(socket)) return false;
    this.#forget(socket);
    this.#watch(this.#answered, socket, this.limits.responseMs);
    return true;
  }

  dropAll(): void {
    for (const socket of [...this.#asking.keys(), ...this.#answered.keys()]) this.#drop(socket);
  }

  #watch(deadlines: Deadlines, socket: Socket, limitMs: number): void {
    const timer = setTimeout(() => this.#drop(socket), limitMs);
    deadlines.set(socket, timer);
  }

  #drop(socket: Socket): void {
    this.#forget(socket);
    socket.destroy();
  }

  #forget(socket: Socket): void {
    for (const deadlines of [this.#asking, this.#answered]) {
      clearTimeout(deadlines.get(socket));
      deadlines.delete(socket);
    }
  }
}
