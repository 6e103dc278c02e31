import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { AggschedError, codeOf, messageOf } from "../base/errors.js";
import { formatListenAddress } from "../settings/format.js";
import type { ListenAddress } from "../settings/types.js";
import type { Snapshot } from "../snapshot/snapshot.js";
import { Connections } from "./connections.js";
import type { Scrape } from "./families.js";
import { CONTENT_TYPE, renderMetrics } from "./render.js";

export const METRICS_LIMITS = {
  connections: 32,
  requestBytes: 8192,
  requestMs: 3000,
  responseMs: 10_000,
  /** Between two renderings, so that a flood of scrapes leaves time for the control socket. */
  pauseMs: 100,
};

export interface MetricsServer {
  readonly url: string;
  close(): Promise<void>;
}

const LISTEN_REMEDIES: Readonly<Record<string, readonly [cause: string, remedy: string]>> = {
  EADDRINUSE: ["the port is in use", "Choose another port, or see who has it with `ss -ltnp`."],
  EACCES: ["permission denied", "Choose a port above 1023, or grant CAP_NET_BIND_SERVICE."],
  EADDRNOTAVAIL: [
    "this machine has no such address",
    "Give one of its addresses, [::] for all of them, or only a port for loopback.",
  ],
};

/** Serves `GET /metrics` and `GET /ready`. Resolves once the port is open. */
export async function serveMetrics(
  address: ListenAddress,
  takeSnapshot: (purpose: "scrape" | "ready") => Promise<Scrape>,
  limits: typeof METRICS_LIMITS = METRICS_LIMITS,
): Promise<MetricsServer> {
  const scrape = paced(
    async () => Buffer.from(await renderMetrics(await takeSnapshot("scrape"))),
    limits.pauseMs,
  );
  const readState = paced(async () => (await takeSnapshot("ready")).state, limits.pauseMs);
  const connections = new Connections(limits);
  const server = createServer({ maxHeaderSize: limits.requestBytes }, (request, response) => {
    if (connections.beginAnswer(request.socket)) void answer(request, response, scrape, readState);
    else request.socket.destroy();
  });
  // Otherwise a client that shuts its own side after asking, as nc does, gets no answer.
  Object.assign(server, { httpAllowHalfOpen: true });
  // Node answers an Expect header by itself, which would leave the request uncounted.
  server.on("checkExpectation", (request: IncomingMessage) => request.socket.destroy());
  server.on("connection", (socket) => connections.admit(socket));

  // Given no host, Node takes all addresses of both families, or of IPv4 where IPv6 is off.
  const host = address.host === "::" ? undefined : address.host;
  try {
    await once(server.listen({ host, port: address.port }), "listening");
  } catch (error) {
    const [cause, remedy] = LISTEN_REMEDIES[codeOf(error) ?? ""] ?? [
      messageOf(error),
      "Check the value of --metrics: PORT or HOST:PORT.",
    ];
    throw new AggschedError(
      `cannot serve metrics on ${formatListenAddress(address)}: ${cause}`,
      remedy,
    );
  }
  // A failed accept, as when descriptors run out, costs that client alone.
  server.on("error", () => undefined);

  const { port } = server.address() as AddressInfo;
  return {
    url: `http://${formatListenAddress({ host: address.host, port })}/metrics`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        connections.dropAll();
      }),
  };
}

/** Callers share the next run of `produce`, which starts at least `pauseMs` after the last ended. */
function paced<T>(produce: () => Promise<T>, pauseMs: number): () => Promise<T> {
  let rested: Promise<unknown> = Promise.resolve();
  let next: Promise<T> | undefined;
  const rest = (): Promise<void> => sleep(pauseMs);
  return () => {
    if (!next) {
      next = rested.then(() => {
        next = undefined;
        return produce();
      });
      rested = next.then(rest, rest);
    }
    return next;
  };
}

async function answer(
  { method, url, headers }: IncomingMessage,
  response: ServerResponse,
  scrape: () => Promise<Buffer>,
  readState: () => Promise<Snapshot["state"]>,
): Promise<void> {
  const send = (status: number, body: Buffer | string, type = "text/plain"): void => {
    response.writeHead(status, {
      "Content-Type": type,
      "Content-Length": Buffer.byteLength(body),
      Allow: "GET, HEAD",
      Connection: "close",
    });
    response.end(body);
  };

  if (method !== "GET" && method !== "HEAD") return send(405, "Use GET.\n");
  if (Number(headers["content-length"]) > 0 || headers["transfer-encoding"] !== undefined) {
    return send(413, "A scrape has no body.\n");
  }
  const path = url?.split("?")[0];
  try {
    if (path === "/metrics") return send(200, await scrape(), CONTENT_TYPE);
    if (path !== "/ready") return send(404, "The metrics are at /metrics.\n");
    const state = await readState();
    send(state === "enabled" ? 200 : 503, `${state}\n`);
  } catch (error) {
    send(503, `${messageOf(error)}\n`);
  }
}
