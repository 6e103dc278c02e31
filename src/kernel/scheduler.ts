import { constants } from "node:os";
import { HOST_NAMESPACES } from "../base/namespaces.js";
import { BPF_OBJECT_PATH } from "../base/paths.js";
import { bonusOf } from "../settings/defaults.js";
import type { Bonus, ProcessRule, Settings } from "../settings/types.js";
import type { QuotaSnapshot, TableUsage, Timeline } from "../snapshot/snapshot.js";
import { addon, type Handle, type ObjectHandle } from "./addon.js";
import { attachObject } from "./attach.js";
import { readCpuTraits } from "./cpu-traits.js";
import { type Layouts, readLayouts } from "./layout.js";
import { loadObject } from "./loader.js";
import { readQuotas } from "./quotas.js";
import {
  decodeCensus,
  decodeExit,
  decodeStatistics,
  decodeTimeline,
  encodeDomainLinks,
  type ExitRecord,
  type Statistics,
  type ThreadReport,
} from "./records.js";
import { isPreemptRt } from "./sysfs.js";
import { type Domain, domainIdsByCpu, readCpuIdLimit } from "./topology.js";

const BPF_ANY = 0;
const BPF_F_LOCK = 4;
const ONLY_KEY = u32(0);

function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

export interface Closable {
  close(): void;
}

export interface Ring extends Closable {
  /** Whole records, until the ring is empty or there are enough. */
  drain(enoughBytes: number): Buffer;
}

/** What a rule matches. */
export type RuleTarget = Pick<ProcessRule, "match" | "value">;

/** A process's own settings as the kernel keeps them. Profile 0 is the general bonus. */
export interface Choice {
  readonly profile: number;
  readonly gangs: boolean | undefined;
  readonly job?: boolean;
}

function closerOf(...handles: Handle[]): Closable {
  return { close: () => handles.forEach((handle) => addon().close(handle)) };
}

/** The loaded BPF object: its maps and programs, with types. It decides nothing. */
export class Scheduler {
  readonly layouts: Layouts = readLayouts(BPF_OBJECT_PATH);
  private readonly object: ObjectHandle;
  private readonly isRealTime = isPreemptRt();
  private generation = 0;

  /** Has the kernel verify the programs. Nothing is scheduled before `attach`. */
  constructor(private readonly cpuIdLimit: number = readCpuIdLimit()) {
    this.object = loadObject(BPF_OBJECT_PATH, this.layouts, {
      cpuIdLimit,
      isRealTime: this.isRealTime,
    });
  }

  /** Success does not mean that it runs: see `readExit`. Closing the result detaches. */
  attach(): Closable {
    this.update("exit_record", ONLY_KEY, this.layouts.exit_record.encode({}));
    return closerOf(...attachObject(this.object, this.isRealTime));
  }

  close(): void {
    addon().close(this.object);
  }

  /** By program: how many instructions the verifier went through. */
  verifiedInstructions(): Record<string, number> {
    const programs = addon().programNames(this.object);
    return Object.fromEntries(
      programs.map((program) => [program, addon().verifiedInstructions(this.object, program)]),
    );
  }

  /** Null until the scheduler exits. */
  readExit(): ExitRecord | null {
    return decodeExit(this.layouts, this.lookup("exit_record"));
  }

  /** Calls back after each exit, and costs nothing in between. */
  watchExits(onExit: () => void): Closable {
    const ring = addon().openRing(this.object, "exit_ring");
    addon().watchRing(ring, () => {
      addon().drainRing(ring, 1);
      onExit();
    });
    return closerOf(ring);
  }

  writeDomains(domains: readonly Domain[]): void {
    const domainOf = domainIdsByCpu(domains);
    for (let cpu = 0; cpu < this.cpuIdLimit; cpu++) {
      this.update("cpu_domains", u32(cpu), u32(domainOf.get(cpu) ?? this.layouts.NO_DOMAIN));
    }
    for (const [cpu, { smtSibling, nohzFull }] of readCpuTraits([...domainOf.keys()])) {
      const traits = { smt_sibling: smtSibling, nohz_full: Number(nohzFull) };
      this.update("cpu_traits", u32(cpu), this.layouts.cpu_traits.encode(traits));
    }
    for (const domain of domains) {
      this.update("domain_links", u32(domain.id), encodeDomainLinks(this.layouts, domain));
    }
  }

  readSettings(): Settings {
    const bytes = this.lookup("settings", BPF_F_LOCK);
    const field = (path: string): number => this.layouts.settings.number(bytes, path);
    return {
      bonus: bonusOf(
        field("bonus.time_ns"),
        field("bonus.global_time_ns"),
        field("bonus.global_ns"),
      ),
      slice_ns: field("slice_ns"),
      gangs: field("gangs") !== 0,
    };
  }

  writeSettings({ bonus, slice_ns, gangs }: Settings, ruleCount: number, patternBase = 0): void {
    this.generation = (this.generation % 0xffffffff) + 1;
    const value = this.layouts.settings.encode({
      generation: this.generation,
      "bonus.time_ns": bonus.time_ns,
      "bonus.global_time_ns": bonus.global_time_ns,
      "bonus.global_ns": bonus.global_ns,
      slice_ns,
      gangs: Number(gangs),
      nr_rules: ruleCount,
      pattern_base: patternBase,
    });
    this.update("settings", ONLY_KEY, value, BPF_F_LOCK);
  }

  writeProfile(profile: number, bonus: Bonus): void {
    this.update("profiles", u32(profile), this.layouts.bonus.encode({ ...bonus }));
  }

  /** Equal for rules that the kernel cannot tell apart; null for a path that is too long. */
  ruleKey({ match, value }: RuleTarget): Buffer | null {
    if (match === "name") return this.layouts.name_key.encode({ name: value });
    const path = `/${value}/`.replace(/\/+/g, "/");
    const length = Buffer.byteLength(path);
    if (length >= this.layouts.cgroup_key.field("path").size) return null;
    return this.layouts.cgroup_key.encode({ prefix_bits: 8 * length, path });
  }

  writeRule(match: ProcessRule["match"], key: Buffer, choice: Choice, depth: number): void {
    this.update(`${match}_rules`, key, this.layouts.rule.encode({ ...this.ownOf(choice), depth }));
  }

  writePatternState(key: number, next: Uint16Array, matched: Choice | undefined): void {
    const { pattern_state: state } = this.layouts;
    const value = state.encode(matched ? this.ownOf(matched) : {});
    value.set(new Uint8Array(next.buffer), state.field("next").offset);
    this.update("pattern_states", u32(key), value);
  }

  removePatternState(key: number): void {
    addon().remove(this.object, "pattern_states", u32(key));
  }

  removeRule(match: ProcessRule["match"], key: Buffer): void {
    addon().remove(this.object, `${match}_rules`, key);
  }

  /** Matches the processes that exist against the rules again. */
  applyRules(): void {
    addon().iterate(this.object, "apply_rules");
  }

  setPidProfile(pid: number, choice: Choice): "done" | "no-process" | "no-mm" {
    const request = this.layouts.pid_profile.encode({ pid, ...this.ownOf(choice) });
    const errno = Math.abs(addon().runProgram(this.object, "set_pid_profile", request));
    if (errno === 0) return "done";
    return errno === constants.errno.ESRCH ? "no-process" : "no-mm";
  }

  readStatistics(): Statistics {
    const bytes = addon().readArray(this.object, "queues", this.layouts.cpu_stats.size);
    return decodeStatistics(this.layouts, bytes);
  }

  /** By domain: the id of the published mm, or 0. */
  readGlobalMms(): number[] {
    const { global_mm: entry, GLOBAL_MM_BITS } = this.layouts;
    const bytes = addon().readArray(this.object, "global_mm", entry.size);
    return entry
      .starts(bytes)
      .map((start) =>
        Number(BigInt.asUintN(GLOBAL_MM_BITS, entry.bigint(bytes, "published", start))),
      );
  }

  readUsage(): TableUsage {
    const bytes = this.lookup("usage");
    const field = (path: keyof TableUsage): number => this.layouts.usage.number(bytes, path);
    return {
      threads: field("threads"),
      processes: field("processes"),
      cgroups: field("cgroups"),
      overflow_threads: field("overflow_threads"),
    };
  }

  readQuotas(): QuotaSnapshot[] {
    return readQuotas(this.layouts, (report) =>
      addon().runProgram(this.object, "next_quota", report),
    );
  }

  /** The host's path for a process's cgroup, or for the root of this one's cgroup namespace. */
  readCgroupPath(of: number | "namespace"): string {
    const { cgroup_query: query, CGROUP_PATH_BYTES, MAX_CGROUP_NAMES } = this.layouts;
    const request = query.encode({ pid: of === "namespace" ? 0 : of });
    const depth = addon().runProgram(this.object, "name_cgroup", request);
    const bytes = this.lookup("cgroup_names");
    const names = Array.from({ length: Math.min(depth, MAX_CGROUP_NAMES) }, (_, step) => {
      const start = step * CGROUP_PATH_BYTES;
      return bytes.toString("utf8", start, bytes.indexOf(0, start));
    });
    return `/${names.reverse().join("/")}`;
  }

  /** The threads of this process's pid namespace, with the ids that the given one has for them. */
  readCensus(pidNamespace: number = HOST_NAMESPACES.pid): Iterable<ThreadReport> {
    const inode = pidNamespace === HOST_NAMESPACES.pid ? 0 : pidNamespace;
    this.update("census_namespace", ONLY_KEY, u32(inode));
    return decodeCensus(this.layouts, addon().iterate(this.object, "census"));
  }

  readTimeline(cpus: readonly number[]): Timeline {
    const nowNs = process.hrtime.bigint();
    const bytes = addon().readArray(this.object, "timelines", this.layouts.timeline.size);
    return decodeTimeline(this.layouts, bytes, cpus, nowNs);
  }

  /** The ring is mapped only while it is open. It stays readable after `close`. */
  openTraceRing(): Ring {
    const ring = addon().openRing(this.object, "trace_ring");
    return { ...closerOf(ring), drain: (enoughBytes) => addon().drainRing(ring, enoughBytes) };
  }

  /** Turning it on emits the whole present state, even when it is on already. */
  setTracing(on: boolean): void {
    const request = this.layouts.trace_request.encode({ on: Number(on) });
    addon().runProgram(this.object, "trace_control", request);
    if (on) addon().iterate(this.object, "trace_threads");
  }

  private ownOf({ profile, gangs, job }: Choice): Record<string, number> {
    const { GANGS_INHERIT, GANGS_ON, GANGS_OFF, GANGS_ONE_JOB } = this.layouts;
    if (job) return { "own.profile": profile, "own.gangs": GANGS_ONE_JOB };
    const chosen = gangs ? GANGS_ON : GANGS_OFF;
    return { "own.profile": profile, "own.gangs": gangs === undefined ? GANGS_INHERIT : chosen };
  }

  private lookup(map: string, flags = BPF_ANY): Buffer {
    return addon().lookup(this.object, map, ONLY_KEY, flags);
  }

  private update(map: string, key: Buffer, value: Buffer, flags = BPF_ANY): void {
    addon().update(this.object, map, key, value, flags);
  }
}

export function libbpfVersion(): string {
  return addon().libbpfVersion().replace(/^v/, "");
}
