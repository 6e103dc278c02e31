import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { VERSION } from "../../../src/base/paths.js";
import { connect } from "../../../src/control/client.js";
import { encode, PROTOCOL_VERSION, socketPaths } from "../../../src/control/protocol.js";

const GREETING_MS = 1000;

test("a client that was held up until the daemon gave up on it asks again, once", async () => {
  const folder = mkdtempSync(join(tmpdir(), "aggsched-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const paths = socketPaths(join(folder, "control.sock"));
  let [connections, requests] = [0, 0];
  const server = createServer((socket) => {
    socket.on("error", () => undefined);
    socket.write(encode({ protocol: PROTOCOL_VERSION, version: VERSION }));
    // The first is only `connect` looking for a daemon.
    if (++connections !== 2)
      return socket.on("data", () => socket.end(encode({ result: ++requests })));
    socket.end(encode({ error: { message: "too late", remedy: "", exit_code: 2 } }));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, GREETING_MS);
  }).listen(paths.control);
  onTestFinished(() => void server.close());
  const client = await connect({ paths, greetingMs: GREETING_MS });
  expect(await client.set({ gangs: false })).toBe(1);
});
