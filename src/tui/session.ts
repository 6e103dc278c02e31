import { setTimeout as sleep } from "node:timers/promises";
import { type Client, NotAnsweringError } from "../control/client.js";
import type { Controller } from "../control/controller.js";
import { AggschedError, messageOf } from "../base/errors.js";
import type { WaitMeter } from "../jobs/waits.js";
import { formatSettings } from "../settings/format.js";
import type { Settings } from "../settings/types.js";
import type { Snapshot } from "../snapshot/snapshot.js";
import { extend, NO_HISTORY } from "./history.js";
import { initialState, type QuitEffect, type State } from "./state.js";
import { retag } from "./tags.js";

export type Connection = Pick<Controller, "snapshot" | "set"> &
  Partial<Pick<Client, "watch" | "close">>;

const NOTICE_REFRESHES = 8;
const FAREWELL_WAIT_MS = 200;
const UNDO_DEPTH = 100;

function explain(error: unknown): string {
  return error instanceof AggschedError ? `${error.message}. ${error.remedy}` : messageOf(error);
}

/** The screen's state, and all its dealings with the scheduler. */
export class Session {
  #state: State;
  #connection: Connection | undefined;
  #farewell: Promise<string | undefined> | undefined;
  #listener: (() => void) | undefined;
  #lastTurn: Promise<void> = Promise.resolve();
  /** The snapshot at which the next interval begins. */
  #baseline: Snapshot | undefined;
  #touched = false;
  #undoStack: Settings[] = [];
  #noticeAge = 0;
  /** How long the daemon took over the last snapshot. */
  answerMs = 0;

  constructor(
    private readonly connect: () => Promise<Connection>,
    quit: QuitEffect,
    private readonly meter: Pick<WaitMeter, "look" | "take" | "rest">,
  ) {
    this.#state = initialState(quit);
  }

  readonly getState = (): State => this.#state;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.#listener = listener;
    return () => (this.#listener = undefined);
  };

  update(change: Partial<State>): void {
    this.#state = { ...this.#state, ...change };
    this.#listener?.();
  }

  notify(text: string, isError = false): void {
    this.#noticeAge = 0;
    this.update({ notice: { text, isError } });
  }

  /** Takes a snapshot, connecting first if need be. */
  refresh(): Promise<void> {
    return this.#inTurn(async () => {
      try {
        this.#connection ??= this.#watched(await this.connect());
        const askedMs = performance.now();
        const snapshot = await this.#connection.snapshot("timeline");
        this.answerMs = performance.now() - askedMs;
        this.#accept(snapshot);
      } catch (error) {
        // It is still the same daemon, so the history holds, and so does what can be undone.
        if (error instanceof NotAnsweringError && this.#baseline) {
          return this.notify(explain(error), true);
        }
        // A daemon says why it stops before it hangs up, so the reason is here or on its way.
        const farewell = await Promise.race([this.#farewell, sleep(FAREWELL_WAIT_MS, undefined)]);
        // Later failures only find that nothing runs.
        this.#lose(farewell ?? this.#state.absence ?? messageOf(error));
      }
    });
  }

  /** `choose` is given the settings as they are now, which somebody else may just have changed. */
  tune(choose: (current: Settings) => Partial<Settings>): Promise<void> {
    return this.#withConnection(async (connection) => {
      const current = await connection.snapshot("counters");
      const readBack = await this.#write(connection, choose(current));
      if (formatSettings(readBack) === formatSettings(current)) return;
      const { bonus, slice_ns, gangs } = current;
      this.#undoStack = [...this.#undoStack, { bonus, slice_ns, gangs }].slice(-UNDO_DEPTH);
      this.#touched = true;
    });
  }

  undo(): Promise<void> {
    return this.#withConnection(async (connection) => {
      const earlier = this.#undoStack.at(-1);
      if (!earlier) return this.notify("Nothing to undo.");
      await this.#write(connection, earlier);
      this.#undoStack.pop();
      this.#touched = true;
    });
  }

  /** Resolves when all that has been asked so far is done. */
  settled(): Promise<void> {
    return this.#lastTurn;
  }

  /** For good: a connection that is still being made is dropped as well. */
  close(): Promise<void> {
    this.#disconnect();
    return this.#inTurn(() => this.#disconnect());
  }

  #disconnect(): void {
    this.meter.rest();
    this.#connection?.close?.();
    this.#connection = undefined;
    this.#farewell = undefined;
    this.#baseline = undefined;
    this.#undoStack = [];
    this.#touched = false;
  }

  #watched(connection: Connection): Connection {
    // Without a watch, the next refresh still finds the scheduler gone.
    this.#farewell = connection.watch?.().catch(() => undefined);
    void this.#farewell?.then((reason) =>
      this.#inTurn(() => {
        if (reason !== undefined && this.#connection === connection) this.#lose(reason);
      }),
    );
    return connection;
  }

  #lose(absence: string): void {
    this.#disconnect();
    if (absence === this.#state.absence) return;
    this.update({
      absence,
      snapshot: undefined,
      typed: undefined,
      notice: undefined,
      helpOpen: false,
      scroll: 0,
    });
  }

  // One request at a time, so that quick keys add up and an old snapshot never hides a new value.
  #inTurn(work: () => Promise<void> | void): Promise<void> {
    return (this.#lastTurn = this.#lastTurn.then(work));
  }

  #withConnection(work: (connection: Connection) => Promise<void>): Promise<void> {
    return this.#inTurn(async () => {
      try {
        if (this.#connection) await work(this.#connection);
      } catch (error) {
        this.notify(explain(error), true);
      }
    });
  }

  async #write(connection: Connection, change: Partial<Settings>): Promise<Settings> {
    const readBack = await connection.set(change);
    const { snapshot } = this.#state;
    this.update({ snapshot: snapshot && { ...snapshot, ...readBack } });
    this.notify(`Read back from the map: ${formatSettings(readBack)}`);
    return readBack;
  }

  #accept(snapshot: Snapshot): void {
    const { history, tags, absence } = this.#state;
    const baseline = this.#baseline;
    const touched = this.#touched;
    this.#baseline = snapshot;
    this.#touched = false;
    if (absence !== undefined) this.notify(`Reconnected. Before that, ${absence}`);
    this.meter.look();
    const waits = this.meter.take();
    this.update({
      snapshot,
      waits,
      absence: undefined,
      history: baseline ? extend(history, baseline, snapshot, touched) : NO_HISTORY,
      tags: retag(tags, snapshot, waits.jobs),
      notice: ++this.#noticeAge < NOTICE_REFRESHES ? this.#state.notice : undefined,
    });
  }
}
