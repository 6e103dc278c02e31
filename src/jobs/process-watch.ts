/** Follows one process from look to look. */
import { codeOf, messageOf } from "../base/errors.js";
import {
  listThreads,
  type ProcessStat,
  readProcessStat,
  readSharedMappings,
  readThreadStatus,
  readThreadTimes,
  type ThreadTimes,
} from "../kernel/procfs.js";
import { SpinSampler } from "../kernel/spin-sampler.js";
import { readText } from "../kernel/sysfs.js";
import { parseCpuList } from "../kernel/topology.js";
import type { ProcessUsage, ThreadUsage } from "./usage.js";

/** A thread is busy if it runs or waits for a CPU this much of the time. */
export const BUSY_SHARE = 0.05;
const MOST_FOLLOWED = 16;
/** The launcher, and the wrapper scripts below it. */
const MOST_ANCESTORS = 5;
/** A thread that sleeps less often than once in so much of its CPU time is sleepless. */
const SLEEPLESS_RUN_NS = 20e6;
/** One that sleeps more often than once in so much is restless. */
const RESTLESS_RUN_NS = 200e3;
const NEVER_RAN: ThreadTimes = { runNs: 0, waitNs: 0 };

/** How many more threads may be followed, in all processes. */
export interface Allowance {
  threads: number;
}

function readAncestors(parent: number): number[] {
  const ancestors: number[] = [];
  for (let pid = parent; pid > 0 && ancestors.length < MOST_ANCESTORS;) {
    ancestors.push(pid);
    pid = readProcessStat(pid)?.parent ?? 0;
  }
  return ancestors;
}

function explainBlindness(error: unknown): string | null {
  const code = codeOf(error);
  if (code === "ESRCH" || code === "ENOENT") return null;
  return code === "EACCES" || code === "EPERM"
    ? "sampling it needs root, or CAP_PERFMON and CAP_SYS_PTRACE"
    : `it cannot be sampled: ${messageOf(error)}`;
}

export class ProcessWatch {
  #times = new Map<number, ThreadTimes>();
  #usage = new Map<number, ThreadUsage>();
  /** The busy threads that are sampled, each with its count of sleeps. */
  readonly #followed = new Map<number, number>();
  #sampler: SpinSampler | undefined;
  #identity: Pick<ProcessUsage, "uid" | "cgroups" | "ancestors"> | undefined;
  #cpuLists = new Set<string>();
  #sleepless = { looks: 0, votes: 0 };
  #sharedMappings: readonly string[] = [];
  #blindness: string | null = null;
  #readAtMs: number | undefined;
  /** On a crowded machine a look takes long, so its turn can come early in one and late in the next. */
  #window = { ofLooksNs: 0, ownNs: 0 };

  /** All the time of a process that `isNewborn` counts; of any other, only that from now on. */
  constructor(
    private readonly pid: number,
    public stat: ProcessStat,
    isNewborn: boolean,
    private readonly allowance: Allowance,
  ) {
    if (isNewborn) this.stat = { ...stat, cpuTicks: -1 };
    else [this.#times, this.#readAtMs] = [this.#readTimes(), performance.now()];
  }

  look(stat: ProcessStat, intervalNs: number): void {
    const before = this.stat;
    this.stat = stat;
    for (const tid of this.#followed.keys()) this.#sampler?.collect(tid, this.#usageOf(tid));
    // An exec replaces the memory that the sampler reads.
    if (stat.isFork !== before.isFork || stat.name !== before.name) this.close();
    const isIdle = stat.cpuTicks === before.cpuTicks && this.#followed.size === 0;
    const times = isIdle ? this.#times : this.#readTimes();
    this.#widenWindow(intervalNs);
    if (isIdle) return;

    const busy = new Map<number, number>();
    for (const [tid, now] of times) {
      const earlier = this.#times.get(tid) ?? NEVER_RAN;
      // A thread id may have been reused since.
      const start =
        earlier.runNs <= now.runNs && earlier.waitNs <= now.waitNs ? earlier : NEVER_RAN;
      const [runNs, waitNs] = [now.runNs - start.runNs, now.waitNs - start.waitNs];
      if (runNs + waitNs === 0) continue;
      const usage = this.#usageOf(tid);
      usage.runNs += runNs;
      usage.waitNs += waitNs;
      if (runNs + waitNs >= BUSY_SHARE * intervalNs) busy.set(tid, runNs);
    }
    this.#times = times;
    this.#identity ??= this.#readIdentity();
    this.#follow(busy);
  }

  /** What it did since the last call; undefined if it did not run. */
  take(): ProcessUsage | undefined {
    const scale = this.#window.ofLooksNs / this.#window.ownNs || 1;
    this.#window = { ofLooksNs: 0, ownNs: 0 };
    const threads = [...this.#usage.values()].map((thread) => ({
      ...thread,
      runNs: thread.runNs * scale,
      waitNs: thread.waitNs * scale,
    }));
    if (threads.length === 0 || !this.#identity) return undefined;
    const usage = {
      pid: this.pid,
      name: this.stat.name,
      ...this.#identity,
      threadCount: this.stat.threads,
      threads,
      cpus: [...new Set([...this.#cpuLists].flatMap((list) => parseCpuList(list) ?? []))],
      isFork: this.stat.isFork,
      isSleepless: this.#sleepless.votes > 0,
      sharedMappings: this.#sharedMappings,
      blindness: this.#blindness,
    };
    this.#usage = new Map();
    this.#cpuLists = new Set();
    this.#identity = undefined;
    this.#sleepless.votes = 0;
    return usage;
  }

  /** Stops sampling, until a later look finds it busy. */
  close(): void {
    for (const tid of this.#followed.keys()) this.#sampler?.collect(tid, this.#usageOf(tid));
    this.allowance.threads += this.#followed.size;
    this.#followed.clear();
    this.#sampler?.close();
    this.#sampler = undefined;
  }

  #widenWindow(intervalNs: number): void {
    const nowMs = performance.now();
    this.#window.ofLooksNs += intervalNs;
    this.#window.ownNs +=
      this.#readAtMs === undefined ? intervalNs : (nowMs - this.#readAtMs) * 1e6;
    this.#readAtMs = nowMs;
  }

  #readTimes(): Map<number, ThreadTimes> {
    const times = new Map<number, ThreadTimes>();
    for (const tid of this.stat.threads === 1 ? [this.pid] : listThreads(this.pid)) {
      const now = readThreadTimes(this.pid, tid);
      if (now) times.set(tid, now);
    }
    return times;
  }

  #readIdentity(): Pick<ProcessUsage, "uid" | "cgroups" | "ancestors"> | undefined {
    const status = readThreadStatus(this.pid);
    const cgroups = readText(`/proc/${this.pid}/cgroup`) ?? "";
    return status && { uid: status.uid, cgroups, ancestors: readAncestors(this.stat.parent) };
  }

  #usageOf(tid: number): ThreadUsage {
    let usage = this.#usage.get(tid);
    if (!usage) {
      usage = { runNs: 0, waitNs: 0, samples: 0, spins: 0, isRestless: false };
      this.#usage.set(tid, usage);
    }
    return usage;
  }

  /** `busy` has the time that each busy thread ran since the last look. */
  #follow(busy: ReadonlyMap<number, number>): void {
    if (busy.size === 0) return this.close();
    for (const tid of this.#followed.keys()) {
      if (busy.has(tid)) continue;
      this.#sampler?.stop(tid);
      this.#followed.delete(tid);
      this.allowance.threads++;
    }
    this.#noteSleeps(busy);
    // The main thread is often the only one with serial work to do, so it is never left out.
    const priority = ([tid, runNs]: [number, number]): number =>
      tid === this.pid ? Infinity : runNs;
    for (const [tid] of [...busy].sort((a, b) => priority(b) - priority(a))) {
      if (this.#followed.size === MOST_FOLLOWED || this.allowance.threads === 0) break;
      if (!this.#followed.has(tid)) this.#startFollowing(tid);
    }
    const spins = [...this.#followed.keys()].some((tid) => this.#usageOf(tid).spins > 0);
    const mayHavePartners = this.#sharedMappings.length > 0 || (spins && this.#followed.size > 1);
    if (!mayHavePartners) return;
    for (const tid of this.#followed.keys()) this.#sample((sampler) => sampler.keepTimeline(tid));
  }

  #readSleeps(tid: number): number | undefined {
    const status = readThreadStatus(tid);
    if (status) this.#cpuLists.add(status.cpuList);
    return status?.sleeps;
  }

  #startFollowing(tid: number): void {
    const sleeps = this.#readSleeps(tid);
    if (sleeps === undefined) return;
    this.#followed.set(tid, sleeps);
    this.allowance.threads--;
    this.#sampleUnlessRestless(tid, this.#times.get(tid)?.runNs ?? 0, sleeps);
  }

  #sampleUnlessRestless(tid: number, runNs: number, sleeps: number): void {
    const isRestless = sleeps * RESTLESS_RUN_NS > runNs;
    this.#usageOf(tid).isRestless = isRestless;
    if (isRestless) this.#sampler?.stop(tid);
    else this.#sample((sampler) => sampler.start(tid));
  }

  #sample(begin: (sampler: SpinSampler) => void): void {
    if (this.stat.isKernel) return;
    try {
      begin((this.#sampler ??= new SpinSampler(this.pid)));
    } catch (error) {
      this.#blindness ??= explainBlindness(error);
    }
  }

  #noteSleeps(busy: ReadonlyMap<number, number>): void {
    if (this.#followed.size === 0) return;
    let isSleepless = false;
    for (const [tid, before] of this.#followed) {
      const sleeps = this.#readSleeps(tid) ?? before;
      const runNs = busy.get(tid) ?? 0;
      isSleepless ||= (sleeps - before) * SLEEPLESS_RUN_NS < runNs;
      this.#sampleUnlessRestless(tid, runNs, sleeps - before);
      this.#followed.set(tid, sleeps);
    }
    this.#sleepless.votes += isSleepless ? 1 : -1;
    // The list can be long, and settles early, so it is read ever more rarely.
    if (isSleepless && Number.isInteger(Math.log2(++this.#sleepless.looks))) {
      this.#sharedMappings = readSharedMappings(this.pid) ?? this.#sharedMappings;
    }
  }
}
