import { once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { AggschedError } from "../../../src/base/errors.js";
import { METRICS_LIMITS, serveMetrics } from "../../../src/metrics/server.js";
import { MadeUpScheduler } from "../../harness/made-up-scheduler.js";

const HOST = "127.0.0.1";
const SCRAPE = "GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n";
/** So that only the limit under test can end a connection. */
const PATIENT = { ...METRICS_LIMITS, requestMs: 600_000, responseMs: 600_000 };
const snapshot = await new MadeUpScheduler().snapshot();

async function start(limits = {}, take = async () => snapshot) {
  const server = await serveMetrics({ host: HOST, port: 0 }, take, { ...PATIENT, ...limits });
  onTestFinished(() => server.close());
  const port = Number(new URL(server.url).port);
  const open = () => {
    const socket = connect(port, HOST).on("error", () => undefined);
    return { socket, closed: new Promise((resolve) => socket.once("close", resolve)) };
  };
  /** All that the server says until it closes the connection. */
  const ask = async (request, halfClose = false) => {
    const { socket, closed } = open();
    let answer = "";
    socket.on("data", (data) => (answer += data)).write(request);
    if (halfClose) socket.end();
    await closed;
    return answer;
  };
  return { ...server, port, open, ask };
}

test("each scrape shows a snapshot taken after it arrived", async () => {
  let reattachments = 0;
  const { url } = await start({}, async () => ({ ...snapshot, reattachments }));
  for (reattachments of [1, 2]) {
    const response = await fetch(`${url}?x=1`);
    expect(response.headers.get("content-type")).toContain("version=0.0.4");
    expect(await response.text()).toContain(`aggsched_reattachments_total ${reattachments}\n`);
  }
});

test.each([
  ["enabled", 200],
  ["reattaching", 503],
  ["disabled", 503],
])("/ready, when the scheduler is %s, answers %i", async (state, status) => {
  const { url } = await start({}, async () => ({ ...snapshot, state }));
  const response = await fetch(new URL("/ready", url));
  expect([response.status, await response.text()]).toEqual([status, `${state}\n`]);
});

test("a client that closes its own side after asking still gets its answer", async () => {
  const { ask } = await start();
  await ask(SCRAPE);
  expect(await ask(SCRAPE, true)).toContain("aggsched_enabled 1");
});

test("a port in use is an error with a remedy", async () => {
  const { port } = await start();
  const error = await serveMetrics({ host: HOST, port }, async () => snapshot).catch((e) => e);
  expect(error).toBeInstanceOf(AggschedError);
  expect(error.message).toContain(`${HOST}:${port}: the port is in use`);
  expect(error.remedy).toContain("another port");
});

test.each([
  [400, "\x16\x03\x01garbage\r\n\r\n"],
  [404, "GET / HTTP/1.1\r\nHost: x\r\n\r\n"],
  [405, "POST /metrics HTTP/1.1\r\nHost: x\r\n\r\n"],
  [413, "GET /metrics HTTP/1.1\r\nHost: x\r\nContent-Length: 9999999999\r\n\r\n"],
  [413, "GET /metrics HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n"],
  [431, `GET /metrics HTTP/1.1\r\nHost: ${"x".repeat(METRICS_LIMITS.requestBytes)}`],
])("refuses with %i and hangs up, without taking a snapshot", async (status, request) => {
  let snapshots = 0;
  const { ask } = await start({}, async () => (snapshots++, snapshot));
  expect(await ask(request)).toMatch(new RegExp(`^HTTP/1.1 ${status} `));
  expect(snapshots).toBe(0);
});

test("damaged requests never stop it", async () => {
  const { ask } = await start({ pauseMs: 0 });
  const damage = fc.tuple(fc.nat(SCRAPE.length), fc.nat(8), fc.string({ unit: "binary-ascii" }));
  for (const [at, length, text] of fc.sample(damage, { seed: 1, numRuns: 200 })) {
    await ask(SCRAPE.slice(0, at) + text + SCRAPE.slice(at + length), true);
  }
  expect(await ask(SCRAPE)).toContain("aggsched_enabled 1");
});

test("a client that never finishes its request is dropped", async () => {
  const { ask } = await start({ requestMs: 50 });
  expect(await ask("GET /metrics HT")).toBe("");
});

test("a client that never reads is dropped, and holds up nobody", async () => {
  // More than the kernel's socket buffers will take.
  const kernel = "x".repeat(32 << 20);
  let build = { ...snapshot.build, kernel };
  const { open, ask } = await start({ responseMs: 3000 }, async () => ({ ...snapshot, build }));
  const { socket, closed } = open();
  socket.write(SCRAPE);
  await once(socket, "readable");

  build = snapshot.build;
  expect(await ask(SCRAPE)).toContain("aggsched_enabled 1");
  await new Promise((resolve) => setTimeout(resolve, 3000));
  socket.removeAllListeners("readable").resume();
  await closed;
  expect(socket.bytesRead).toBeLessThan(kernel.length);
});

test("a thousand idle connections are cut to the limit, and a scrape gets through", async () => {
  const { open, ask } = await start();
  const idlers = [];
  while (idlers.length < 1000) {
    idlers.push(open());
    await once(idlers.at(-1).socket.resume(), "connect");
  }
  expect(await ask(SCRAPE)).toContain("aggsched_enabled 1");
  await Promise.all(idlers.slice(0, -METRICS_LIMITS.connections).map(({ closed }) => closed));
  expect(idlers.at(-1).socket.destroyed).toBe(false);
});

test("a burst of scrapes shares its snapshots", async () => {
  let snapshots = 0;
  const { ask } = await start({ pauseMs: 1000 }, async () => (snapshots++, snapshot));
  const answers = await Promise.all(Array.from({ length: 20 }, () => ask(SCRAPE)));
  for (const answer of answers) expect(answer).toContain("aggsched_enabled 1");
  expect(snapshots).toBeLessThanOrEqual(3);
});

test("a connection carries one request", async () => {
  let snapshots = 0;
  const { ask, open } = await start({}, async () => (snapshots++, snapshot));
  // Asked in turn, the first is answered, and the second is not.
  const { socket, closed } = open();
  let answers = "";
  socket.on("data", (data) => (answers += data)).write(SCRAPE);
  socket.once("data", () => socket.write(SCRAPE));
  await closed;
  expect(answers.match(/^HTTP\/1.1 \d+/gm)).toEqual(["HTTP/1.1 200"]);
  expect(snapshots).toBe(1);
  // Asked at once, none is.
  expect(await ask(SCRAPE.repeat(1000))).toBe("");
  expect(await ask(SCRAPE)).toContain("aggsched_enabled 1");
});

test("a snapshot that fails is a 503, and the next scrape works", async () => {
  const outcomes = [() => Promise.reject(new Error("map gone")), async () => snapshot];
  const { ask } = await start({}, () => outcomes.shift()());
  expect(await ask(SCRAPE)).toMatch(/^HTTP\/1.1 503 .*map gone/s);
  expect(await ask(SCRAPE)).toContain("aggsched_enabled 1");
});

test("closing does not wait for clients", async () => {
  const { open, ask, close } = await start();
  const idler = open();
  idler.socket.resume();
  await ask(SCRAPE);
  await close();
  await idler.closed;
  expect(await ask(SCRAPE)).toBe("");
});
