/** A guest whose scheduler the benchmark switches from outside, where its own work costs nothing. */
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { interleave } from "../../src/measure/interleave.js";
import { describeMachine, type Machine } from "../../src/measure/machine.js";
import { settingName } from "../../src/measure/scheduler-switch.js";
import {
  workloadArguments,
  type WorkloadOptions,
  type WorkloadResult,
} from "../../src/measure/workload.js";
import { DEFAULT_SETTINGS } from "../../src/settings/defaults.js";
import type { Bonus } from "../../src/settings/types.js";
import { shellQuote } from "../../src/text/escape.js";
import type { Guest } from "../../test/harness/guest.js";
import type { Job } from "../../test/harness/job.js";
import { type MachineOptions, ROOT } from "../../test/harness/qemu.js";
import { type Comparison, comparisonOf, type Finding } from "./comparison.js";
import { withGuest } from "./guest.js";
import { ROUNDS, WITH_PEER, WITHIN_PERCENT } from "./options.js";
import { PEER } from "./peer.js";
import { report, type Row } from "./report.js";

const TIMEOUT_MS = 600_000;
const MAX_ROUNDS = 100;

/** Null is the stock scheduler. */
export type Scheduler = Bonus | null | typeof PEER;

export interface Contender {
  readonly name: string;
  readonly scheduler: Scheduler;
}

export function contenderOf(scheduler: Scheduler): Contender {
  return { name: scheduler === PEER ? PEER : settingName(scheduler), scheduler };
}

/** aggsched at its defaults, and the peer if it was asked for. */
export const CHALLENGERS: readonly Scheduler[] = [
  DEFAULT_SETTINGS.bonus,
  ...(WITH_PEER ? ([PEER] as const) : []),
];

export function againstStock(schedulers: readonly Scheduler[] = CHALLENGERS): Contender[] {
  return [null, ...schedulers].map(contenderOf);
}

function isPrecise({ settings }: Comparison): boolean {
  const interval = settings[0]?.ratio.interval;
  if (WITHIN_PERCENT === undefined) return true;
  return !!interval && Math.sqrt(interval[1] / interval[0]) <= 1 + WITHIN_PERCENT / 100;
}

export class Rig {
  /** Every sample taken, by label. */
  readonly comparisons: Record<string, Comparison> = {};

  constructor(
    readonly guest: Guest,
    private readonly agent: Job,
    readonly machine: Machine,
  ) {}

  /** The scheduler stays until another is asked for. */
  async under<Result>(scheduler: Scheduler, work: () => Promise<Result>): Promise<Result> {
    await ask(this.agent, JSON.stringify(scheduler));
    const result = await work();
    await ask(this.agent, "release");
    return result;
  }

  /**
   * Interleaves the contenders, of which the first is the baseline. A sample has several named
   * quantities, and the first of them decides when there have been enough rounds.
   */
  async contest<Entry extends Contender, Quantity extends string>(
    label: string,
    contenders: readonly Entry[],
    measure: (round: number, contender: Entry) => Promise<Record<Quantity, number>>,
  ): Promise<Record<Quantity, Comparison>> {
    const taken = new Map(contenders.map((each) => [each, [] as Record<Quantity, number>[]]));
    const compare = (quantity: Quantity): Comparison =>
      comparisonOf(
        [...taken].map(([{ name }, all]) => ({ name, samples: all.map((one) => one[quantity]) })),
      );
    let quantities: Quantity[] = [];
    let rounds = 0;
    do {
      const more = rounds === 0 ? ROUNDS : contenders.length;
      await interleave(contenders, more, async (contender, round) => {
        const sample = await this.under(contender.scheduler, () =>
          measure(rounds + round, contender),
        );
        taken.get(contender)?.push(sample);
        quantities = Object.keys(sample) as Quantity[];
        const figures = quantities.map((name) => `${Number(sample[name].toPrecision(4))} ${name}`);
        console.error(`  ${label}, ${contender.name}: ${figures.join(", ").trim()}`);
      });
      rounds += more;
    } while (rounds < MAX_ROUNDS && !isPrecise(compare(quantities[0] as Quantity)));

    const entries = quantities.map((quantity) => [quantity, compare(quantity)] as const);
    for (const [name, each] of entries) this.comparisons[name ? `${label}, ${name}` : label] = each;
    return Object.fromEntries(entries) as Record<Quantity, Comparison>;
  }

  /** One quantity, under the stock scheduler and each of the others. */
  async compare(
    label: string,
    schedulers: readonly Scheduler[],
    measure: (round: number) => Promise<number>,
  ): Promise<Comparison> {
    const sample = async (round: number): Promise<{ "": number }> => ({ "": await measure(round) });
    return (await this.contest(label, againstStock(schedulers), sample))[""];
  }

  output(command: string, realtime = false): Promise<string> {
    return this.guest.output(command, { timeout: TIMEOUT_MS, realtime });
  }

  async workload(options: WorkloadOptions): Promise<WorkloadResult> {
    const json = await this.output(`aggsched-workload ${workloadArguments(options).join(" ")}`);
    return JSON.parse(json) as WorkloadResult;
  }
}

/** For a program that answers each line with one line. */
export async function ask(job: Job, line: string): Promise<string> {
  const start = job.stdout.length;
  job.write(`${line}\n`);
  await job.until(() => job.stdout.includes("\n", start), `the answer to ${line}`, TIMEOUT_MS);
  return job.stdout.slice(start).trim();
}

interface RigOptions extends MachineOptions {
  /** Processes get their bonus from a rule, and the general one is 0. `BY_RULE=1` sets it too. */
  readonly byRule?: boolean;
  /** The peer will be asked for. `PEER=1` sets it too. */
  readonly peer?: boolean;
}

async function startAgent(guest: Guest, flags: readonly string[]): Promise<Job> {
  // Two folders deep, like src/base/paths.ts within it, so that it finds the build.
  const program = join(ROOT, "build/harness/switch-agent.js");
  const entryPoints = [join(ROOT, "bench/lib/switch-agent.ts")];
  buildSync({ entryPoints, outfile: program, bundle: true, format: "esm", platform: "node" });
  // An idle Node would otherwise collect its garbage seconds later, in the middle of a sample.
  const words = ["--no-memory-reducer", program, ...flags];
  const agent = await guest.start(`exec node ${words.map(shellQuote).join(" ")}`);
  await agent.until(() => agent.stdout.includes("\n"), "the loading", TIMEOUT_MS);
  return agent;
}

function build(command: string, ...words: string[]): string {
  return execFileSync(command, words, {
    cwd: ROOT,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
  }).trim();
}

export function withRig<Result>(
  { byRule = process.env.BY_RULE === "1", peer = WITH_PEER, ...options }: RigOptions,
  work: (rig: Rig) => Promise<Result>,
): Promise<Result> {
  build("make", "-s", "bench-programs");
  const flags = [
    ...(byRule ? ["--by-rule"] : []),
    ...(peer ? ["--peer", build("scripts/scx-simple.sh")] : []),
  ];
  return withGuest(options, async (guest) => {
    const agent = await startAgent(guest, flags);
    return work(new Rig(guest, agent, JSON.parse(agent.stdout) as Machine));
  });
}

/** Boots a guest, measures in it and reports. */
export function benchmark(
  name: string,
  options: RigOptions,
  measure: (rig: Rig) => Promise<Finding[]>,
): Promise<void> {
  const { byRule = process.env.BY_RULE === "1" } = options;
  return withRig(options, async (rig) => {
    const { machine, comparisons } = rig;
    const how = options.icount ? "counted" : machine.execution;
    const rows = (await measure(rig)).map((row): Row => ({ ...row, how }));
    console.log(describeMachine(machine)[0]);
    report(name, rows, { machine, rounds: ROUNDS, by_rule: byRule, comparisons });
  });
}
