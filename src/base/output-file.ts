import { closeSync, openSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { AggschedError, messageOf, UsageError } from "./errors.js";

/** Written under another name and renamed when whole, so that a failure leaves the old file. */
export class OutputFile {
  readonly draftPath: string;
  readonly #fd: number;

  constructor(
    private readonly path: string,
    draftSuffix: string,
  ) {
    const existing = this.#attempt(() => statSync(path, { throwIfNoEntry: false }));
    if (path === "" || (existing && !existing.isFile())) {
      throw new UsageError(
        `"${path}" is not a regular file`,
        "Name a file to write, such as: -o picks.trace",
      );
    }
    this.draftPath = `${path}.${process.pid}.${draftSuffix}`;
    this.#fd = this.#attempt(() => openSync(this.draftPath, "wx"));
  }

  write(data: Uint8Array | string): void {
    this.#attempt(() => writeFileSync(this.#fd, data));
  }

  keep(): void {
    this.#attempt(() => renameSync(this.draftPath, this.path));
  }

  /** Removes the draft, unless it was kept. */
  close(): void {
    closeSync(this.#fd);
    rmSync(this.draftPath, { force: true });
  }

  #attempt<Value>(operation: () => Value): Value {
    try {
      return operation();
    } catch (error) {
      throw new AggschedError(
        `cannot write ${this.path}: ${messageOf(error)}`,
        "Choose a folder that exists, that you may write to, and that has room.",
      );
    }
  }
}
