import { once } from "node:events";
import { chmodSync, lstatSync, mkdirSync, rmSync } from "node:fs";
import { createConnection, createServer, type Server } from "node:net";
import { dirname } from "node:path";
import { AggschedError, codeOf, messageOf } from "../base/errors.js";

/** The size of sun_path, less its terminator. Node would cut a longer path short in silence. */
const MAX_PATH_BYTES = 107;
const LOCK_SUFFIX = ".lock";

async function listenPrivately(server: Server, path: string): Promise<void> {
  // listen() binds before it returns, so the socket is never open to others, even briefly.
  const umask = process.umask(0o177);
  try {
    server.listen(path);
  } finally {
    process.umask(umask);
  }
  await once(server, "listening");
}

async function isLive(path: string): Promise<boolean> {
  const probe = createConnection(path);
  try {
    await once(probe, "connect");
    return true;
  } catch (error) {
    // EAGAIN is a full backlog, as when its owner is suspended.
    if (codeOf(error) === "EAGAIN") return true;
    if (codeOf(error) === "ECONNREFUSED" || codeOf(error) === "ENOENT") return false;
    throw error;
  } finally {
    probe.destroy();
  }
}

async function listenUnlessLive(server: Server, path: string): Promise<void> {
  const existing = lstatSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isSocket()) {
    throw new AggschedError(`${path} is there already, and is not a socket`, "Move it away.");
  }
  if (existing && !(await isLive(path))) rmSync(path, { force: true });
  await listenPrivately(server, path);
}

function explain(error: unknown, path: string): AggschedError {
  if (error instanceof AggschedError) return error;
  if (codeOf(error) === "EADDRINUSE") {
    return new AggschedError(
      `aggsched is already running: ${path} is in use`,
      'Change it with "aggsched set", or stop it with "aggsched unload".',
    );
  }
  return new AggschedError(
    `cannot create the socket ${path}: ${codeOf(error) ?? messageOf(error)}`,
    `Run it with sudo, or give this user the folder: sudo install -d -o "$USER" ${dirname(path)}`,
  );
}

/** Listens at `path` with mode 0600. It replaces a dead daemon's socket, and never a live one's. */
export async function claim(server: Server, path: string): Promise<void> {
  if (Buffer.byteLength(path + LOCK_SUFFIX) > MAX_PATH_BYTES) {
    throw new AggschedError(`${path} is too long for a socket`, "Shorten AGGSCHED_SOCKET.");
  }
  // Of two daemons that find the same stale socket, the slower would remove the faster's new one.
  const lock = createServer((socket) => socket.destroy());
  try {
    const folder = dirname(path);
    if (mkdirSync(folder, { recursive: true, mode: 0o755 })) chmodSync(folder, 0o755);
    await listenUnlessLive(lock, path + LOCK_SUFFIX);
    await listenUnlessLive(server, path);
  } catch (error) {
    throw explain(error, path);
  } finally {
    lock.close();
  }
}
