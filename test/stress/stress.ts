import { sumOf } from "../../src/base/sum.js";
import type { Guest, Job } from "../harness/index.js";

/** Around each step, a thread works for so much CPU time, and sleeps. */
export interface Pace {
  readonly policy?: keyof typeof POLICIES;
  readonly work_us: number;
  readonly sleep_us?: number;
  readonly serial_us?: number;
}

const POLICIES = { other: 0, batch: 3, idle: 5 };

/** One process of build/guest-stress; test/native/stress/kinds.c has the kinds. */
export interface Group {
  readonly kind: string;
  readonly threads?: number;
  readonly nice?: number;
  /** Pins it. */
  readonly cpu?: number;
  /** Below /sys/fs/cgroup. */
  readonly cgroup?: string;
  readonly pace?: Pace;
}

export interface GroupSample {
  readonly pid: number;
  readonly cpu_ns: number;
  /** Every one of its threads has ended a step since this time. */
  readonly all_seen_ns: number;
  /** If paced: the longest that a thread was kept from a CPU or a lock since the last sample. */
  readonly longest_wait_ns?: number;
  /** If paced. */
  readonly steps?: number;
}

export interface Sample {
  readonly time_ns: number;
  readonly idle_ns: number;
  readonly groups: readonly GroupSample[];
}

export interface Usage {
  /** By group, in CPUs. */
  readonly cpus: readonly number[];
  readonly idleCpus: number;
}

/** What the manual promises. Only a counted clock can show it: a busy host makes slices run on. */
export const WAIT_BOUND_S = 9;
/** On the wall clock: half of the kernel's watchdog. */
export const WAIT_LIMIT_S = 15;
/** A step can span several waits: in a crowd, an emulator may spend a whole turn on the switch. */
const STEP_LIMIT_S = 30;
const STEP_LIMIT_PER_THREAD_S = 0.009;
export const CGROUP_ROOT = "/sys/fs/cgroup";

export function times<T>(count: number, item: T): T[] {
  return Array<T>(count).fill(item);
}

function paceText({ policy = "other", work_us, sleep_us = 0, serial_us = 0 }: Pace): string {
  return `,${POLICIES[policy]},${work_us},${sleep_us},${serial_us}`;
}

function argumentFor({ kind, threads = 1, nice = 0, cpu = -1, cgroup, pace }: Group): string {
  const place = cgroup ? `:${CGROUP_ROOT}/${cgroup}` : "";
  return `${kind}:${threads}:${nice}:${cpu}${pace ? paceText(pace) : ""}${place}`;
}

/** A running load. */
export class Stress {
  #answers = 0;

  private constructor(
    private readonly job: Job,
    private readonly groups: readonly Group[],
  ) {}

  /** Runs the groups for as long as `use` takes. */
  static async during<T>(
    guest: Guest,
    groups: readonly Group[],
    use: (stress: Stress) => Promise<T>,
  ): Promise<T> {
    const command = `exec guest-stress ${groups.map(argumentFor).join(" ")}`;
    const job = await guest.start(command, { realtime: true });
    try {
      const stress = new Stress(job, groups);
      await stress.#nextAnswer();
      return await use(stress);
    } finally {
      job.endInput();
      await job.wait();
    }
  }

  /** The delay is by the guest's clock. */
  sample(delayS = 0): Promise<Sample> {
    this.job.write(`${Math.round(delayS * 1000)}\n`);
    return this.#nextAnswer();
  }

  /** Both are asked for at once, so that the host's delays do not stretch the window. */
  window(settleS: number, windowS: number): Promise<[Sample, Sample]> {
    return Promise.all([this.sample(settleS), this.sample(windowS)]);
  }

  async measure(settleS: number, windowS: number): Promise<Usage> {
    const [first, last] = await this.window(settleS, windowS);
    const elapsedNs = last.time_ns - first.time_ns;
    return {
      cpus: last.groups.map((group, i) => (group.cpu_ns - first.groups[i].cpu_ns) / elapsedNs),
      idleCpus: (last.idle_ns - first.idle_ns) / elapsedNs,
    };
  }

  /** Waits until every thread has ended another step. */
  async awaitEveryThread(): Promise<void> {
    const threads = sumOf(this.groups, (group) => group.threads ?? 1);
    const limitNs = 1e9 * (STEP_LIMIT_S + threads * STEP_LIMIT_PER_THREAD_S);
    const { time_ns: startNs } = await this.sample();
    for (;;) {
      const { time_ns: nowNs, groups } = await this.sample(0.2);
      const stalled = groups.findIndex((group) => nowNs - group.all_seen_ns > limitNs);
      if (stalled >= 0)
        throw new Error(`A thread of ${argumentFor(this.groups[stalled])} stalled.`);
      if (groups.every((group) => group.all_seen_ns > startNs)) return;
    }
  }

  /** Of the threads that never sleep, and of the waits that have ended. */
  async longestWaitS(): Promise<number> {
    this.job.write("-1\n");
    return (await this.#nextAnswer<number>()) / 1e9;
  }

  async #nextAnswer<Answer>(): Promise<Answer> {
    const index = this.#answers++;
    const lines = () => this.job.stdout.split("\n");
    await this.job.until(() => lines().length > index + 1, "an answer");
    return JSON.parse(lines()[index]) as Answer;
  }
}
