import type { TraceContext } from "../control/controller.js";
import { NO_MM } from "../model/index.js";
import type { EventHead, PickEvent, ProcessEvent, TraceEvent } from "./events.js";
import { FORMAT_VERSION } from "./format.js";
import { readTrace, type TraceConsumer, type TraceEnd } from "./read.js";

const FLUSH_CHARACTERS = 1 << 16;

/** Converts a trace to the JSON trace event format, which the Perfetto UI opens. */
export function writePerfetto(tracePath: string, write: (text: string) => void): void {
  // A process may be picked before the trace names it, so the names take a pass of their own.
  const processes = new Map<number, ProcessEvent>();
  // Microseconds since boot would outgrow a double's precision, so times count from the first.
  let startNs: bigint | undefined;
  readTrace(tracePath, () => ({
    event(event) {
      if (event.kind === "process") processes.set(event.mm, event);
      if ("head" in event && (startNs === undefined || event.head.timeNs < startNs)) {
        startNs = event.head.timeNs;
      }
    },
    end: () => undefined,
  }));
  readTrace(tracePath, (context) => new PerfettoWriter(context, processes, startNs ?? 0n, write));
}

interface Track {
  /** Perfetto groups tracks by pid and tid, and takes 0 for the idle task. */
  readonly ids: { readonly pid: number; readonly tid: number };
  running: PickEvent | undefined;
  latestNs: bigint;
}

class PerfettoWriter implements TraceConsumer<void> {
  readonly #tracks = new Map<number, Track>();
  #text = '{"displayTimeUnit":"ns","traceEvents":[';
  #separator = "\n";

  constructor(
    private readonly context: TraceContext,
    private readonly processes: ReadonlyMap<number, ProcessEvent>,
    private readonly startNs: bigint,
    private readonly write: (text: string) => void,
  ) {
    for (const [domain, { leader, cpus }] of context.domains.entries()) {
      const pid = domain + 1;
      this.#emit({ ph: "M", name: "process_name", pid, args: { name: `Domain ${domain}` } });
      for (const cpu of cpus) {
        const ids = { pid, tid: context.domains.length + cpu + 1 };
        const name = `CPU ${cpu}${cpu === leader ? " (leader)" : ""}`;
        this.#emit({ ph: "M", name: "thread_name", ...ids, args: { name } });
        this.#tracks.set(cpu, { ids, running: undefined, latestNs: 0n });
      }
    }
  }

  event(event: TraceEvent): void {
    const track = "head" in event && this.#tracks.get(event.head.cpu);
    if (!track) return;
    if (event.kind === "loss") {
      // The slice is known to have lasted only until the last event before the gap.
      this.#endSlice(track);
      this.#mark(track, event.head, "events lost", { count: event.count });
    }
    if (event.head.timeNs > track.latestNs) track.latestNs = event.head.timeNs;
    if (event.kind === "pick" || event.kind === "stop") this.#endSlice(track);
    if (event.kind === "pick") {
      track.running = { ...event, head: { ...event.head, timeNs: track.latestNs } };
    } else if (event.kind === "settings") {
      this.#mark(track, event.head, "settings", { ...event.bonus, slice_ns: event.sliceNs });
    }
  }

  end(end: TraceEnd): void {
    for (const track of this.#tracks.values()) this.#endSlice(track);
    const about = {
      format_version: FORMAT_VERSION,
      kernel: this.context.kernel,
      start_ns: String(this.startNs),
      ...end,
    };
    this.write(`${this.#text}\n],"otherData":${JSON.stringify(about)}}\n`);
  }

  #endSlice(track: Track): void {
    if (!track.running) return;
    const { head, thread, reason } = track.running;
    const process = this.processes.get(thread.mm);
    track.running = undefined;
    this.#emit({
      ph: "X",
      name: process?.name ?? (thread.mm === NO_MM ? "(no mm)" : `(mm ${thread.mm})`),
      cat: reason,
      ...track.ids,
      ts: microseconds(head.timeNs - this.startNs),
      dur: microseconds(track.latestNs - head.timeNs),
      args: { reason, pid: process?.pid, tid: head.tid, mm: thread.mm, queue_depth: head.depth },
    });
  }

  #mark(track: Track, head: EventHead, name: string, args: object): void {
    this.#emit({
      ph: "i",
      s: "t",
      name,
      ...track.ids,
      ts: microseconds(head.timeNs - this.startNs),
      args,
    });
  }

  #emit(event: object): void {
    this.#text += this.#separator + JSON.stringify(event);
    this.#separator = ",\n";
    if (this.#text.length < FLUSH_CHARACTERS) return;
    this.write(this.#text);
    this.#text = "";
  }
}

function microseconds(ns: bigint): number {
  return Number(ns) / 1000;
}
