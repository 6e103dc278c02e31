import type { Readable } from "node:stream";

const NEWLINE = 0x0a;

export class LineTooLongError extends Error {}

/** Takes lines and raw bytes from a stream, no faster than its caller asks for them. */
export class Reader {
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  #unread: Buffer = Buffer.alloc(0);

  constructor(stream: Readable) {
    this.#chunks = stream.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer, undefined>;
  }

  /** Undefined if the stream ends first. */
  async line(maxBytes: number = Infinity): Promise<string | undefined> {
    const line = await this.#collect((chunk, collected) => {
      const end = chunk.indexOf(NEWLINE);
      if (collected + (end < 0 ? chunk.length : end) > maxBytes) throw new LineTooLongError();
      return end < 0 ? Infinity : end + 1;
    });
    return line?.toString("utf8", 0, line.length - 1);
  }

  /** Undefined if the stream ends first. */
  bytes(count: number): Promise<Buffer | undefined> {
    return this.#collect((_, collected) => count - collected);
  }

  /** `wanted` says how many more bytes complete the item; more than the chunk holds, to go on. */
  async #collect(
    wanted: (chunk: Buffer, collected: number) => number,
  ): Promise<Buffer | undefined> {
    const parts: Buffer[] = [];
    let collected = 0;
    for (let chunk: Buffer | undefined = this.#unread; chunk; chunk = await this.#nextChunk()) {
      const end = wanted(chunk, collected);
      parts.push(chunk.subarray(0, end));
      this.#unread = chunk.subarray(end);
      if (end <= chunk.length) return Buffer.concat(parts);
      collected += chunk.length;
    }
    return undefined;
  }

  /** A reset connection has ended like any other. */
  #nextChunk(): Promise<Buffer | undefined> {
    return this.#chunks.next().then(
      (next) => next.value,
      () => undefined,
    );
  }
}
