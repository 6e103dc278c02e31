import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../../src/control/client.js";
import { encode, socketPaths } from "../../../src/control/protocol.js";

test.each([{ protocol: 1 }, { protocol: 1, version: "0.0.1" }])(
  "a daemon that greets with %j is to be restarted, and can only be unloaded",
  async (greeting) => {
    const folder = mkdtempSync(join(tmpdir(), "aggsched-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const paths = socketPaths(join(folder, "control.sock"));
    const asked = [];
    const daemon = createServer((socket) => {
      socket.on("error", () => undefined).write(encode(greeting));
      socket.on("data", (line) => {
        asked.push(JSON.parse(line).request);
        socket.end(encode({ result: null }));
      });
    });
    onTestFinished(() => void daemon.close());
    await once(daemon.listen(paths.control), "listening");

    const client = await connect({ paths });
    const refusal = { exitCode: 1, remedy: expect.stringContaining("Restart it") };
    await expect(client.snapshot("counters")).rejects.toMatchObject(refusal);
    await expect(client.reload()).rejects.toMatchObject(refusal);
    await client.unload();
    expect(asked).toEqual(["unload"]);
  },
);
