import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../../src/control/client.js";
import { LIMITS } from "../../../src/control/listener.js";
import { socketPaths } from "../../../src/control/protocol.js";
import { serve } from "../../../src/control/server.js";

test("watchers hear why the daemon stops, lock nobody out, and free their place", async () => {
  const folder = mkdtempSync(join(tmpdir(), "aggsched-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const paths = socketPaths(join(folder, "control.sock"));
  const limits = { ...LIMITS, connections: 2 };
  const server = await serve({ snapshot: async () => "answered" }, { paths, limits });
  const [leaving, staying] = [await connect({ paths }), await connect({ paths })];
  // A round trip, after which the daemon has seen all that came before it.
  const ask = async () => expect(await staying.snapshot("counters")).toBe("answered");

  void leaving.watch();
  await ask();
  const first = staying.watch();
  await ask();
  await expect(staying.watch()).rejects.toThrow("too many watchers");

  leaving.close();
  await ask();
  const second = staying.watch();
  await ask();
  await server.close("it was unloaded");
  expect(await Promise.all([first, second])).toEqual(["it was unloaded", "it was unloaded"]);
});
