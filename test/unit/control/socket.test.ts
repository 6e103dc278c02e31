import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createConnection, createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { connect, NotRunningError } from "../../../src/control/client.js";
import { LIMITS } from "../../../src/control/listener.js";
import { socketPaths } from "../../../src/control/protocol.js";
import { serve } from "../../../src/control/server.js";
import { UsageError } from "../../../src/base/errors.js";
import { ownNamespace } from "../../../src/base/namespaces.js";
import { bonusOf, DEFAULT_SETTINGS } from "../../../src/settings/defaults.js";

const OWN_GROUP = String(process.getgid());
const SNAPSHOT_REQUEST = '{"request":"snapshot","detail":"counters"}\n';

function scratchPaths() {
  const folder = mkdtempSync(join(tmpdir(), "aggsched-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return socketPaths(join(folder, "control.sock"));
}

async function start({ paths = scratchPaths(), statusGroup, limits, ...methods } = {}) {
  const controller = {
    snapshot: vi.fn(async (detail) => ({ detail })),
    set: vi.fn(async (change) => ({ ...DEFAULT_SETTINGS, ...change })),
    setProcess: vi.fn(async () => undefined),
    reload: vi.fn(async () => DEFAULT_SETTINGS),
    unload: vi.fn(async () => undefined),
    trace: vi.fn(),
    ...methods,
  };
  const server = await serve(controller, { paths, statusGroup, limits: { ...LIMITS, ...limits } });
  onTestFinished(() => server.close());
  return { controller, server, paths, client: await connect({ paths }) };
}

function rawSocket(path) {
  const socket = createConnection(path).on("error", () => undefined);
  onTestFinished(() => socket.destroy());
  return socket;
}

/** All that the server says before it hangs up. */
function heard(socket) {
  let text = "";
  socket.on("data", (data) => (text += data));
  return new Promise((resolve) => socket.on("close", () => resolve(text)));
}

function say(path, data) {
  const socket = rawSocket(path);
  socket.write(data);
  return heard(socket);
}

function leaveStaleSocket(path) {
  const script = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, 9))`;
  spawnSync(process.execPath, ["-e", script, path]);
  expect(statSync(path).isSocket()).toBe(true);
}

function endlessTrace() {
  const progress = { sent: 0, ended: false };
  async function* trace() {
    try {
      for (; ; progress.sent++) yield { type: "events", bytes: new Uint8Array(1 << 20) };
    } finally {
      progress.ended = true;
    }
  }
  return { progress, trace };
}

describe("requests", () => {
  test("each reaches the controller, and its answer comes back", async () => {
    const { client, controller } = await start();
    const bonus = bonusOf(1, 2, 3);
    expect(await client.snapshot("timeline")).toEqual({ detail: "timeline" });
    expect(await client.set({ bonus })).toEqual({ ...DEFAULT_SETTINGS, bonus });
    expect(await client.reload()).toEqual(DEFAULT_SETTINGS);
    await client.setProcess(7, { bonus });
    await client.setProcess(7, { gangs: false });
    await client.setProcess(7, null);
    await client.unload();
    expect(controller.setProcess.mock.calls).toEqual([
      [7, { bonus }, ownNamespace("pid")],
      [7, { gangs: false }, ownNamespace("pid")],
      [7, null, ownNamespace("pid")],
    ]);
    expect(controller.unload).toHaveBeenCalledOnce();
  });

  test.each([
    ['"bonus":null', null],
    ['"bonus":{"time_ns":1,"global_time_ns":2,"global_ns":3}', { bonus: bonusOf(1, 2, 3) }],
  ])("set_process with %s means what it did before gangs", async (field, own) => {
    const { paths, controller } = await start();
    await say(paths.control, `{"request":"set_process","pid":7,${field}}\n`);
    expect(controller.setProcess.mock.calls).toEqual([[7, own, undefined]]);
  });

  test("an error keeps its cause, remedy and exit status", async () => {
    const { client } = await start({ reload: () => Promise.reject(new UsageError("why", "how")) });
    await expect(client.reload()).rejects.toMatchObject({
      message: "why",
      remedy: "how",
      exitCode: 2,
    });
  });

  test("a setting out of range never reaches the controller", async () => {
    const { client, controller } = await start();
    await expect(client.set({ slice_ns: 1 })).rejects.toThrow("too short");
    expect(controller.set).not.toHaveBeenCalled();
  });

  test("a client that closes its side after asking is answered", async () => {
    const { paths } = await start({ snapshot: () => sleep(20, "late") });
    expect(await heard(rawSocket(paths.control).end(SNAPSHOT_REQUEST))).toContain('"late"');
  });

  test("unload is answered although the server closes meanwhile", async () => {
    const { client, server, paths } = await start({
      unload: () => (void server.close(), sleep(20)),
    });
    await client.unload();
    expect(existsSync(paths.control)).toBe(false);
    await expect(client.snapshot("counters")).rejects.toThrow(NotRunningError);
  });

  test("nothing is sent to a daemon that does not greet", async () => {
    const paths = scratchPaths();
    const received = [];
    const silent = createServer((socket) => received.push(heard(socket))).listen(paths.control);
    onTestFinished(() => void silent.close());
    const client = await connect({ paths, greetingMs: 100 });
    await expect(client.unload()).rejects.toThrow("did not answer");
    expect((await Promise.all(received)).join("")).toBe("");
  });
});

describe("a trace", () => {
  test("arrives whole and in order", async () => {
    const chunks = [
      { type: "context", context: { kernel: "6.18", domains: [] } },
      ...[0, 1, 3_000_000].map((size) => ({ type: "events", bytes: Buffer.alloc(size, "\n{é") })),
      { type: "end", lost: 3, cutShort: null },
    ];
    const { client } = await start({
      async *trace() {
        yield* chunks;
      },
    });
    const comparable = (chunk) => chunk.bytes?.toString("base64") ?? chunk;
    const received = [];
    for await (const chunk of client.trace(1000)) received.push(comparable(chunk));
    expect(received).toEqual(chunks.map(comparable));
  });

  test("waits for a slow reader, and ends when it leaves", async () => {
    const { progress, trace } = endlessTrace();
    const { client } = await start({ trace });
    const chunks = client.trace(1000);
    await chunks.next();
    await sleep(200);
    expect(progress.sent).toBeLessThan(4);
    await chunks.return();
    await expect.poll(() => progress.ended).toBe(true);
  });

  test("ends when its client never reads", async () => {
    const { progress, trace } = endlessTrace();
    const { paths } = await start({ trace, limits: { writeMs: 100 } });
    rawSocket(paths.control).write('{"request":"trace","duration_ms":1000}\n');
    await expect.poll(() => progress.ended, { timeout: 4000 }).toBe(true);
    expect(progress.sent).toBe(0);
  });
});

describe("claiming the socket", () => {
  test.each([0o000, 0o077])("modes do not depend on the umask %o", async (umask) => {
    const paths = socketPaths(join(dirname(scratchPaths().control), "new/control.sock"));
    const before = process.umask(umask);
    await start({ paths, statusGroup: OWN_GROUP }).finally(() => process.umask(before));
    const modes = [dirname(paths.control), paths.control, paths.readOnly].map(
      (path) => statSync(path).mode & 0o777,
    );
    expect(modes).toEqual([0o755, 0o600, 0o660]);
  });

  test("a live one is not taken over", async () => {
    const { paths, client } = await start();
    await expect(start({ paths })).rejects.toThrow("already running");
    expect(await client.reload()).toEqual(DEFAULT_SETTINGS);
  });

  test("a stale one goes to exactly one of several daemons", async () => {
    const paths = scratchPaths();
    leaveStaleSocket(paths.control);
    await expect(connect({ paths })).rejects.toThrow(NotRunningError);
    const results = await Promise.allSettled([1, 2, 3].map(() => start({ paths })));
    const winners = results.filter((result) => result.status === "fulfilled");
    expect(winners).toHaveLength(1);
    await winners[0].value.client.reload();
    expect(winners[0].value.controller.reload).toHaveBeenCalledOnce();
  });

  test("a file in its place is left alone", async () => {
    const paths = scratchPaths();
    writeFileSync(paths.control, "mine");
    await expect(start({ paths })).rejects.toThrow("not a socket");
    expect(readFileSync(paths.control, "utf8")).toBe("mine");
  });
});

describe("unruly clients", () => {
  test.each([
    ["garbage", Buffer.from([0xff, 0, 0x1b, 10]), "not JSON"],
    ["an unknown request", '{"request":"constructor"}\n', "no such request"],
    ["an oversized request", "x".repeat(LIMITS.requestBytes + 1), "over 4096 bytes"],
    ["half a request", '{"request":', "none within 1000 ms"],
  ])("%s is refused", async (_, data, refusal) => {
    const { paths, client } = await start({ limits: { requestMs: 1000 } });
    expect(await say(paths.control, data)).toContain(refusal);
    expect(await client.reload()).toEqual(DEFAULT_SETTINGS);
  });

  test("a thousand idle connections are cut to the limit, and lock nobody out", async () => {
    const { paths, client } = await start({ limits: { requestMs: 60_000 } });
    const refusals = [];
    for (let count = 0; count < 1000; count++) {
      const socket = rawSocket(paths.control);
      void heard(socket).then((text) => refusals.push(text));
      await once(socket, "data");
    }
    await expect.poll(() => refusals.length).toBe(1000 - LIMITS.connections);
    expect(refusals.every((text) => text.includes("its limit"))).toBe(true);
    expect(await client.reload()).toEqual(DEFAULT_SETTINGS);
  }, 30_000);
});

describe("the status group", () => {
  test("may read, and nothing else", async () => {
    const { paths, controller } = await start({ statusGroup: OWN_GROUP });
    const member = await connect({ paths: socketPaths(paths.readOnly) });
    expect(await member.snapshot("processes")).toEqual({ detail: "processes" });
    for (const attempt of [
      () => member.set({ slice_ns: 1e6 }),
      () => member.setProcess(1, null),
      () => member.reload(),
      () => member.unload(),
      () => member.trace(1).next(),
    ]) {
      await expect(attempt()).rejects.toThrow("may only read");
    }
    const used = Object.keys(controller).filter((name) => controller[name].mock.calls.length > 0);
    expect(used).toEqual(["snapshot"]);
  });

  test("cannot shut root out by asking and never reading", async () => {
    const snapshot = vi.fn(async () => "x".repeat(1 << 20));
    const limits = { connections: 4 };
    const { paths, client } = await start({ statusGroup: OWN_GROUP, snapshot, limits });
    for (let count = 0; count < 4; count++) rawSocket(paths.readOnly).write(SNAPSHOT_REQUEST);
    await expect.poll(() => snapshot.mock.calls.length, { timeout: 4000 }).toBe(4);
    expect(await heard(rawSocket(paths.readOnly))).toContain("its limit");
    expect(await client.reload()).toEqual(DEFAULT_SETTINGS);
  });

  test("can be given and withdrawn, and a bad one changes nothing", async () => {
    const { paths, server } = await start();
    expect(existsSync(paths.readOnly)).toBe(false);
    await server.setStatusGroup(OWN_GROUP);
    await expect(server.setStatusGroup("no-such-group")).rejects.toThrow("there is no group");
    expect(await say(paths.readOnly, SNAPSHOT_REQUEST)).toContain("result");
    await server.setStatusGroup(undefined);
    expect(existsSync(paths.readOnly)).toBe(false);
  });
});
