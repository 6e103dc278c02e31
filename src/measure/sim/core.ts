import {
  charge,
  type Domain,
  giveWay,
  Picker,
  type QueuedThread,
  type Reason,
  type Thread,
  weightOfNice,
} from "../../model/index.js";
import type { Settings } from "../../settings/types.js";
import type { Memory } from "./memory.js";

const WEIGHT = weightOfNice(0);

type Arrival = Pick<QueuedThread, "stolen" | "yielded">;

/** A thread that sweeps a block and yields, so many times. */
export interface Sweeper {
  readonly id: number;
  readonly mm: number;
  readonly firstLine: number;
  readonly endLine: number;
  nextLine: number;
  sweepsLeft: number;
  finishNs: number;
}

/** What the cores of one run share. */
export interface World {
  readonly settings: Omit<Settings, "gangs">;
  readonly memory: Memory;
  readonly writes: boolean;
  /** Whether a process has no more threads than there are CPUs. */
  readonly givesWay: boolean;
  /** By id. */
  readonly sweepers: readonly Sweeper[];
  readonly cores: Core[];
  readonly picks: Partial<Record<Reason, number>>;
  switchCostNs(): number;
}

/** One CPU: it runs sweepers against the memory, and asks the model which is next. */
export class Core {
  /** Infinite once it has nothing left to run. */
  nowNs = 0;

  private readonly cpu: Picker;
  private arrivals = 0;
  private running: Sweeper | undefined;
  private vruntime = 0n;
  private pickedNs = 0;

  constructor(
    id: number,
    domain: Domain,
    private readonly world: World,
  ) {
    this.cpu = new Picker(id, domain);
  }

  enqueue({ id, mm, vruntime }: Thread, sinceNs: bigint, how: Arrival = {}): void {
    this.cpu.queue.add({ id, mm, vruntime, arrival: this.arrivals++, sinceNs, ...how });
  }

  runUntil(untilNs: number): void {
    const { memory, writes, settings } = this.world;
    while (this.nowNs < untilNs) {
      const sweeper = this.running;
      if (!sweeper) {
        this.switchFrom(undefined, false);
      } else if (sweeper.nextLine === sweeper.endLine) {
        sweeper.nextLine = sweeper.firstLine;
        if (--sweeper.sweepsLeft === 0) sweeper.finishNs = this.nowNs;
        this.switchFrom(sweeper.sweepsLeft > 0 ? sweeper : undefined, true);
      } else if (this.nowNs - this.pickedNs >= settings.slice_ns) {
        this.switchFrom(sweeper, false);
      } else {
        this.nowNs = memory.access(this.cpu.id, sweeper.nextLine++, writes, this.nowNs);
      }
    }
  }

  private switchFrom(runnable: Sweeper | undefined, yielded: boolean): void {
    const { cpu, world } = this;
    const prev = runnable && {
      id: runnable.id,
      mm: runnable.mm,
      vruntime: charge(this.vruntime, BigInt(this.nowNs - this.pickedNs), WEIGHT),
    };
    if (!prev && cpu.queue.size === 0) this.steal();

    // No thread sleeps, so the clock, which concerns only woken threads, can stand still.
    const nowNs = BigInt(this.nowNs);
    const decision = cpu.pick({ nowNs, clock: 0n, bonus: world.settings.bonus, prev, yielded });
    if (!decision) {
      cpu.stop();
      this.nowNs = Infinity;
      return;
    }
    const { thread, reason } = decision;
    if (prev && prev.id !== thread.id) this.requeue(prev, nowNs, yielded);
    world.picks[reason] = (world.picks[reason] ?? 0) + 1;
    this.running = world.sweepers[thread.id];
    this.vruntime = thread.vruntime;
    this.pickedNs = this.nowNs;
    this.nowNs += world.switchCostNs();
  }

  private requeue(prev: Thread, nowNs: bigint, yielded: boolean): void {
    const sliceNs = BigInt(this.world.settings.slice_ns);
    const vruntime =
      yielded && (this.world.givesWay || this.cpu.queue.firstToArrive?.mm === prev.mm)
        ? giveWay(prev.vruntime, this.cpu.queue, sliceNs, WEIGHT)
        : prev.vruntime;
    this.enqueue({ ...prev, vruntime }, nowNs, { yielded });
  }

  /** Takes a thread from the deepest queue, in its own domain if any there has one. */
  private steal(): void {
    const busy = this.world.cores.map(({ cpu }) => cpu).filter(({ queue }) => queue.size > 0);
    const near = busy.filter(({ domain }) => domain === this.cpu.domain);
    const [victim] = (near.length > 0 ? near : busy).sort((a, b) => b.queue.size - a.queue.size);
    const thread = victim?.queue.first;
    if (!thread) return;
    victim.remove(thread.id);
    // It stays alone here until it ends, so its vruntime needs no adjusting.
    this.enqueue(thread, thread.sinceNs, { stolen: true });
  }
}
