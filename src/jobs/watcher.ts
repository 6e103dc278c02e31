/** Measures the CPU time, wait and spin of jobs, under any scheduler. */
import { readProcessStat, readUptimeTicks } from "../kernel/procfs.js";
import { jobsOf } from "./group.js";
import { type Allowance, ProcessWatch } from "./process-watch.js";
import type { JobUsage, ProcessUsage } from "./usage.js";

/** Each one that is sampled takes 20 kB, or up to 200 with a timeline. */
const MOST_SAMPLED_THREADS = 512;

const nowNs = (): number => performance.now() * 1e6;

export class JobWatcher {
  readonly #watches = new Map<number, ProcessWatch>();
  readonly #allowance: Allowance;
  #ended: ProcessUsage[] = [];
  #lookedAt: { readonly ns: number; readonly ticks: number } | undefined;
  #takenAtNs = 0;

  constructor(mostSampledThreads: number = MOST_SAMPLED_THREADS) {
    this.#allowance = { threads: mostSampledThreads };
  }

  /**
   * Reads these processes, and lets go of all others. A thread is sampled from the look that finds
   * it busy, so a job has its times after two looks and its spin after three.
   */
  look(pids: Iterable<number>): void {
    const previous = this.#lookedAt;
    const now = (this.#lookedAt = { ns: nowNs(), ticks: readUptimeTicks() });
    if (!previous) this.#takenAtNs = now.ns;
    const unseen = new Set(this.#watches.keys());
    for (const pid of pids) {
      const stat = readProcessStat(pid);
      if (!stat) continue;
      unseen.delete(pid);
      let watch = this.#watches.get(pid);
      if (watch?.stat.startTicks !== stat.startTicks) {
        this.#end(pid);
        const isNewborn = previous !== undefined && stat.startTicks >= previous.ticks;
        watch = new ProcessWatch(pid, stat, isNewborn, this.#allowance);
        this.#watches.set(pid, watch);
      }
      if (previous) watch.look(stat, now.ns - previous.ns);
    }
    for (const pid of unseen) this.#end(pid);
  }

  /** The jobs that ran between the last take and the last look, the busiest first. */
  take(): JobUsage[] {
    const windowNs = (this.#lookedAt?.ns ?? 0) - this.#takenAtNs;
    const living = [...this.#watches.values()].flatMap((watch) => watch.take() ?? []);
    const jobs = jobsOf([...this.#ended, ...living], windowNs);
    this.#takenAtNs += windowNs;
    this.#ended = [];
    return jobs;
  }

  /** Ends all sampling. */
  close(): void {
    for (const watch of this.#watches.values()) watch.close();
  }

  #end(pid: number): void {
    const watch = this.#watches.get(pid);
    watch?.close();
    const usage = watch?.take();
    if (usage) this.#ended.push(usage);
    this.#watches.delete(pid);
  }
}
