import type { Readable, Writable } from "node:stream";

/** As `enum frame_kind` in test/native/guest-agent/agent.c. */
const KINDS = [
  "start",
  "input",
  "signal",
  "resize",
  "ready",
  "started",
  "stdout",
  "stderr",
  "exited",
] as const;
const HEADER_BYTES = 16;

export interface Frame {
  readonly kind: (typeof KINDS)[number];
  readonly job: number;
  readonly value: number;
  readonly payload: Buffer;
}

export interface TerminalSize {
  readonly columns: number;
  readonly rows: number;
}

export function packStart(terminal: TerminalSize | undefined, realtime = false): number {
  return (Number(realtime) << 30) | (terminal ? (terminal.columns << 15) | terminal.rows : 0);
}

export function writeFrame(port: Writable, { kind, job, value, payload }: Frame): void {
  const header = Buffer.alloc(HEADER_BYTES);
  [KINDS.indexOf(kind), job, value, payload.length].forEach((field, index) =>
    header.writeInt32LE(field, 4 * index),
  );
  port.write(Buffer.concat([header, payload]));
}

export function readFrames(port: Readable, onFrame: (frame: Frame) => void): void {
  let pending = Buffer.alloc(0);
  port.on("data", (chunk: Buffer) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= HEADER_BYTES) {
      const end = HEADER_BYTES + pending.readUInt32LE(12);
      if (pending.length < end) return;
      const kind = KINDS[pending.readUInt32LE(0)];
      if (!kind) throw new Error("The guest's agent sent an unknown frame.");
      const payload = pending.subarray(HEADER_BYTES, end);
      onFrame({ kind, job: pending.readUInt32LE(4), value: pending.readInt32LE(8), payload });
      pending = pending.subarray(end);
    }
  });
}
