import { REASONS, type Reason } from "../snapshot/counters.js";
import { isNice } from "../model/charge.js";
import type { QueuedThread, Streak, Thread } from "../model/index.js";
import { wrap } from "../model/u64.js";
import type { Bonus } from "../settings/types.js";
import {
  AT,
  CAUSES,
  FLAG,
  GLOBAL_MM_BITS,
  KIND,
  KIND_LOSS,
  NAME_BYTES,
  RUN_AGE_UNIT_NS,
} from "./layout.js";

/** A value of a domain's `global_mm`. */
export interface Published {
  readonly mm: number;
  readonly changes: number;
}

/** What every event in a CPU's sequence has. */
export interface EventHead {
  readonly cpu: number;
  readonly seq: number;
  readonly timeNs: bigint;
  readonly depth: number;
  readonly tid: number;
}

interface Sequenced<Kind> {
  readonly kind: Kind;
  readonly head: EventHead;
}

export interface QueueEvent extends Sequenced<"enqueue" | "present"> {
  readonly thread: QueuedThread;
  readonly cause: (typeof CAUSES)[number];
  /** It runs at once, by the pick that follows. */
  readonly direct: boolean;
  /** It has yielded, and its process has no more threads at work than it may use CPUs. */
  readonly givesWay: boolean;
}

/** Whether the thread comes from running on this CPU. */
export function isRequeue({ cause }: QueueEvent): boolean {
  return cause === "requeue" || cause === "yield";
}

export interface ChargeEvent extends Sequenced<"charge"> {
  /** With its vruntime after the charge. */
  readonly thread: Thread;
  readonly ranNs: bigint;
  readonly weight: bigint;
  /** Undefined when cgroups scale the weight. */
  readonly nice: number | undefined;
}

export interface PickEvent extends Sequenced<"pick"> {
  readonly thread: Thread;
  readonly reason: Reason;
  readonly clock: bigint;
  readonly runAgeNs: number;
  readonly published: Published;
  /** 0 if the thread that just ran is not runnable. */
  readonly prev: number;
  readonly yielded: boolean;
  /** Made as the thread woke. */
  readonly direct: boolean;
  readonly lastProfile: number;
  readonly globalProfile: number;
}

export interface StateEvent extends Sequenced<"state"> {
  readonly lastMm: number;
  readonly resume: number | undefined;
  readonly interrupted: boolean;
  readonly streak: Streak;
  readonly published: Published;
}

export interface ProcessEvent {
  readonly kind: "process";
  readonly timeNs: bigint;
  readonly mm: number;
  readonly pid: number;
  readonly name: string;
  readonly profile: number;
}

export type CpuEvent =
  | QueueEvent
  | ChargeEvent
  | PickEvent
  | StateEvent
  | (Sequenced<"remove"> & { readonly thread: Thread; readonly throttled: boolean })
  | (Sequenced<"adopt"> & { readonly thread: Thread })
  | (Sequenced<"call"> & { readonly mm: number })
  | (Sequenced<"stop"> & { readonly published: Published })
  | (Sequenced<"settings"> & { readonly bonus: Bonus; readonly sliceNs: number });

export type TraceEvent =
  | CpuEvent
  | ProcessEvent
  | { readonly kind: "process_end"; readonly mm: number }
  | (Sequenced<"loss"> & { readonly count: number });

/** An mm's id has GLOBAL_MM_BITS, so a number holds it exactly. */
function readMm(view: DataView, at: number): number {
  return view.getUint32(at, true) + view.getUint16(at + 4, true) * 2 ** 32;
}

function readPublished(view: DataView, at: number): Published {
  return { mm: readMm(view, at), changes: view.getUint16(at + GLOBAL_MM_BITS / 8, true) };
}

function readName(view: DataView, at: number): string {
  const padded = Buffer.from(view.buffer, view.byteOffset + at, NAME_BYTES);
  const end = padded.indexOf(0);
  return padded.toString("utf8", 0, end < 0 ? NAME_BYTES : end);
}

/** The record at a byte offset, or undefined if no scheduler could have written it. */
export function decodeEvent(view: DataView, at: number): TraceEvent | undefined {
  const kind = view.getUint8(at + AT.kind);
  const detail = view.getUint8(at + AT.detail);
  const flags = view.getUint16(at + AT.flags, true);
  const head: EventHead = {
    cpu: view.getUint16(at + AT.cpu, true),
    seq: view.getUint32(at + AT.seq, true),
    timeNs: view.getBigUint64(at + AT.time_ns, true),
    depth: view.getUint32(at + AT.depth, true),
    tid: view.getUint32(at + AT.tid, true),
  };
  const id = view.getUint32(at + AT.thread, true);
  const mm = readMm(view, at + AT.mm);
  const vruntime = view.getBigUint64(at + AT.vruntime, true);
  const direct = (flags & FLAG.direct) !== 0;
  const idleClass = (flags & FLAG.idle_class) !== 0;

  switch (kind) {
    case KIND.enqueue:
    case KIND.present: {
      const cause = CAUSES[detail];
      if (!cause) return undefined;
      const woken = (flags & FLAG.woken) !== 0;
      const deadlineLead = view.getUint32(at + AT.queued.deadline_lead, true);
      const thread = {
        id,
        mm,
        vruntime,
        arrival: view.getUint32(at + AT.queued.arrival, true),
        sinceNs: view.getBigUint64(at + AT.queued.since_ns, true),
        woken,
        deadline: woken ? wrap(vruntime + BigInt(deadlineLead)) : undefined,
        request: view.getUint32(at + AT.queued.request, true),
        idleClass,
        respondent: (flags & FLAG.respondent) !== 0,
        stolen: cause === "steal",
        yielded: cause === "yield",
      };
      const name = kind === KIND.enqueue ? "enqueue" : "present";
      return { kind: name, head, thread, cause, direct, givesWay: (flags & FLAG.gives_way) !== 0 };
    }
    case KIND.remove: {
      const throttled = (flags & FLAG.throttled) !== 0;
      return { kind: "remove", head, thread: { id, mm, vruntime }, throttled };
    }
    case KIND.adopt:
      return { kind: "adopt", head, thread: { id, mm, vruntime } };
    case KIND.charge: {
      const nice = view.getInt16(at + AT.nice, true);
      const weight = view.getBigUint64(at + AT.charge.weight, true);
      if (weight === 0n || !isNice(nice)) return undefined;
      return {
        kind: "charge",
        head,
        thread: {
          id,
          mm,
          vruntime,
          request: view.getUint32(at + AT.charge.request, true),
          idleClass,
        },
        ranNs: view.getBigUint64(at + AT.charge.ran_ns, true),
        weight,
        nice: flags & FLAG.cgroup_weight ? undefined : nice,
      };
    }
    case KIND.pick: {
      const reason = REASONS[detail];
      if (!reason) return undefined;
      return {
        kind: "pick",
        head,
        thread: { id, mm, vruntime },
        reason,
        clock: view.getBigUint64(at + AT.pick.clock, true),
        runAgeNs: view.getUint16(at + AT.run_age, true) * RUN_AGE_UNIT_NS,
        published: readPublished(view, at + AT.pick.published),
        prev: view.getUint32(at + AT.pick.prev, true),
        yielded: (flags & FLAG.yielded) !== 0,
        direct,
        lastProfile: view.getUint16(at + AT.pick.last_profile, true),
        globalProfile: view.getUint16(at + AT.pick.global_profile, true),
      };
    }
    case KIND.call:
      return { kind: "call", head, mm };
    case KIND.stop:
      return { kind: "stop", head, published: readPublished(view, at + AT.stop.published) };
    case KIND.settings:
      return {
        kind: "settings",
        head,
        bonus: {
          time_ns: view.getUint32(at + AT.settings.bonus.time_ns, true),
          global_time_ns: view.getUint32(at + AT.settings.bonus.global_time_ns, true),
          global_ns: view.getUint32(at + AT.settings.bonus.global_ns, true),
        },
        sliceNs: view.getUint32(at + AT.settings.slice_ns, true),
      };
    case KIND.state:
      return {
        kind: "state",
        head,
        lastMm: mm,
        resume: id === 0 ? undefined : id,
        interrupted: (flags & FLAG.interrupted) !== 0,
        streak: {
          mm: readMm(view, at + AT.state.streak_mm),
          sinceNs: view.getBigUint64(at + AT.state.streak_since_ns, true),
        },
        published: readPublished(view, at + AT.state.published),
      };
    case KIND.process:
      return {
        kind: "process",
        timeNs: head.timeNs,
        mm,
        pid: head.tid,
        name: readName(view, at + AT.process.name),
        profile: view.getUint32(at + AT.process.profile, true),
      };
    case KIND.process_end:
      return { kind: "process_end", mm };
    case KIND_LOSS:
      return { kind: "loss", head, count: head.depth };
    default:
      return undefined;
  }
}
