import { Cache } from "./cache.js";
import { type CacheLevel, domainOf, LINES_PER_PAGE, type Machine, PAGE_BYTES } from "./machines.js";

/** Pages lie anywhere in this much physical memory, which is far more than any cache. */
const FRAMES = 1 << 20;

/**
 * A machine's caches and memory, of which a sample is simulated: the first `linesPerPage` lines of
 * each page, and the sets that they map to. A line's offset in its page is the low bits of its set,
 * so a simulated set sees all the traffic that it would in full, and a sweep sends the same series
 * of pages to the sets of every offset. Each access therefore stands for `weight` like it.
 */
export class Memory {
  privateMisses = 0;
  sharedMisses = 0;
  invalidations = 0;

  private readonly weight: number;
  private readonly addresses: Int32Array;
  /** The private caches by CPU, then the shared ones by domain. */
  private readonly caches: Cache[];
  /** For each line, a bit per cache that has loaded it since it was last written. */
  private readonly holders: Int32Array;
  private readonly holderWords: number;
  /** For each domain and line, when the last fetch from memory ends. */
  private readonly arrivalsNs: Float64Array;

  constructor(
    private readonly machine: Machine,
    pages: number,
    linesPerPage: number,
    random: () => number,
  ) {
    const lines = pages * linesPerPage;
    const domains = domainOf(machine, machine.cpus - 1) + 1;
    const cachesOf = ({ bytes, ways }: CacheLevel, length: number): Cache[] =>
      Array.from({ length }, () => new Cache((bytes / ways / PAGE_BYTES) * linesPerPage, ways));

    this.weight = LINES_PER_PAGE / linesPerPage;
    this.caches = [
      ...cachesOf(machine.private_cache, machine.cpus),
      ...cachesOf(machine.shared_cache, domains),
    ];
    this.holderWords = Math.ceil(this.caches.length / 32);
    this.holders = new Int32Array(lines * this.holderWords);
    this.arrivalsNs = new Float64Array(lines * domains);
    this.addresses = new Int32Array(lines);
    for (let line = 0, address = 0; line < lines; line++, address++) {
      if (line % linesPerPage === 0) address = Math.floor(random() * FRAMES) * linesPerPage;
      this.addresses[line] = address;
    }
  }

  /** Returns the time at which the access is done. */
  access(cpu: number, line: number, write: boolean, nowNs: number): number {
    const { machine, weight } = this;
    const domain = domainOf(machine, cpu);
    const shared = machine.cpus + domain;
    const leastNs = write ? this.invalidateOthers(line, cpu, shared) : 0;

    if (this.load(cpu, line))
      return nowNs + weight * Math.max(leastNs, machine.private_cache.hit_ns);
    this.privateMisses += weight;

    const arrival = domain * this.addresses.length + line;
    if (this.load(shared, line)) {
      // A line that another CPU is still fetching is no second miss, but it must be waited for.
      const doneNs = nowNs + weight * Math.max(leastNs, machine.shared_cache.hit_ns);
      return Math.max(doneNs, this.arrivalsNs[arrival] ?? 0);
    }
    this.sharedMisses += weight;
    return (this.arrivalsNs[arrival] = nowNs + weight * machine.memory_ns);
  }

  /** Whether it was a hit. */
  private load(cache: number, line: number): boolean {
    if (this.caches[cache]?.touch(line, this.addresses[line] ?? 0)) return true;
    const word = line * this.holderWords + (cache >> 5);
    this.holders[word] = (this.holders[word] ?? 0) | (1 << cache);
    return false;
  }

  /** Removes the line from every cache but the writer's two, and returns how long that takes. */
  private invalidateOthers(line: number, cpu: number, shared: number): number {
    const { machine, holders, holderWords } = this;
    let costNs = 0;
    for (let word = 0; word < holderWords; word++) {
      const own = (cpu >> 5 === word ? 1 << cpu : 0) | (shared >> 5 === word ? 1 << shared : 0);
      const held = holders[line * holderWords + word] ?? 0;
      holders[line * holderWords + word] = held & own;
      for (let others = held & ~own; others !== 0; others &= others - 1) {
        const cache = word * 32 + 31 - Math.clz32(others & -others);
        if (!this.caches[cache]?.invalidate(line, this.addresses[line] ?? 0)) continue;
        this.invalidations += this.weight;
        const near = cache < machine.cpus && domainOf(machine, cache) === domainOf(machine, cpu);
        costNs = Math.max(costNs, near ? machine.shared_cache.hit_ns : machine.memory_ns);
      }
    }
    return costNs;
  }
}
