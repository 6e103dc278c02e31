import { chmodSync, chownSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { AggschedError, codeOf } from "../base/errors.js";
import type { Controller } from "./controller.js";
import { groupIdOf } from "./group.js";
import { type Answer, LIMITS, type Limits, Listener, type Send } from "./listener.js";
import { type Command, encode, type SocketPaths, socketPaths } from "./protocol.js";

export interface ServeOptions {
  readonly statusGroup?: string | undefined;
  readonly paths?: SocketPaths;
  readonly limits?: Limits;
}

export interface ControlServer {
  /** If it fails, the group that had access keeps it. */
  setStatusGroup(group: string | undefined): Promise<void>;
  /** Waits for the answers under way, so `Controller.unload` must not wait for this. */
  close(reason?: string): Promise<void>;
}

/** After a snapshot for the status group, its next one waits this many times as long as it took. */
const READ_ONLY_REST_FACTOR = 3;

async function sendTrace(controller: Controller, durationMs: number, send: Send): Promise<void> {
  for await (const chunk of controller.trace(durationMs)) {
    if (chunk.type === "events") {
      await send(encode({ event_bytes: chunk.bytes.length }));
      await send(chunk.bytes);
    } else {
      await send(encode({ chunk }));
    }
  }
}

function carryOut(controller: Controller, request: Command, send: Send): Promise<unknown> {
  switch (request.request) {
    case "snapshot":
      return controller.snapshot(request.detail, request.pid_namespace);
    case "set":
      return controller.set(request.change);
    case "set_process":
      return controller.setProcess(
        request.pid,
        request.bonus === null ? null : { bonus: request.bonus, gangs: request.gangs },
        request.pid_namespace,
      );
    case "trace":
      return sendTrace(controller, request.duration_ms, send);
    case "reload":
      return controller.reload();
    case "unload":
      return controller.unload();
  }
}

function answerAll(controller: Controller): Answer {
  return async (request, send) => {
    await send(encode({ result: (await carryOut(controller, request, send)) ?? null }));
  };
}

/** One at a time and with rests, so that the group cannot keep the daemon from root's requests. */
function answerSnapshots(controller: Pick<Controller, "snapshot">): Answer {
  let rested: Promise<unknown> = Promise.resolve();
  return async (request, send) => {
    if (request.request !== "snapshot") {
      throw new AggschedError("the status group may only read the status", "Run it with sudo.");
    }
    let startMs = 0;
    const reply = rested.then(async () => {
      startMs = performance.now();
      return encode({ result: await controller.snapshot(request.detail, request.pid_namespace) });
    });
    const rest = (): Promise<void> => sleep((performance.now() - startMs) * READ_ONLY_REST_FACTOR);
    rested = reply.then(rest, rest);
    await send(await reply);
  };
}

function shareWithGroup(path: string, groupId: number): void {
  try {
    chownSync(path, -1, groupId);
    chmodSync(path, 0o660);
  } catch (error) {
    throw new AggschedError(
      `cannot give ${path} to the status group: ${codeOf(error)}`,
      "Run it with sudo, or as a member of that group.",
    );
  }
}

/** Claims the socket, or throws if a running daemon has it. */
export async function serve(
  controller: Controller,
  { statusGroup, paths = socketPaths(), limits = LIMITS }: ServeOptions = {},
): Promise<ControlServer> {
  const control = new Listener(answerAll(controller), limits);
  let readOnly: Listener | undefined;
  let closed = false;

  async function setStatusGroup(group: string | undefined): Promise<void> {
    if (group === undefined) {
      void readOnly?.close("the status group lost its access");
      readOnly = undefined;
      return;
    }
    const groupId = await groupIdOf(group);
    if (closed) return;
    if (!readOnly) {
      const listener = new Listener(answerSnapshots(controller), limits);
      await listener.listen(paths.readOnly);
      readOnly = listener;
    }
    shareWithGroup(paths.readOnly, groupId);
  }

  async function close(reason: string = "aggsched stopped"): Promise<void> {
    closed = true;
    await Promise.all([readOnly?.close(reason), control.close(reason)]);
  }

  await control.listen(paths.control);
  try {
    await setStatusGroup(statusGroup);
  } catch (error) {
    await close();
    throw error;
  }
  return { setStatusGroup, close };
}
