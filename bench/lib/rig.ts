/** A guest whose scheduler the benchmark switches from outside, where its own work costs nothing. */
import { join } from "node:path";
import { buildSync } from "esbuild";
import { interleave } from "../../src/measure/interleave.js";
import { describeMachine, type Machine } from "../../src/measure/machine.js";
import { settingName } from "../../src/measure/scheduler-switch.js";
import { median, type Ratio, ratioOf } from "../../src/measure/statistics.js";
import {
  workloadArguments,
  type WorkloadOptions,
  type WorkloadResult,
} from "../../src/measure/workload.js";
import type { Bonus } from "../../src/settings/types.js";
import { shellQuote } from "../../src/text/escape.js";
import type { Guest } from "../../test/harness/guest.js";
import type { Job } from "../../test/harness/job.js";
import { type MachineOptions, ROOT } from "../../test/harness/qemu.js";
import { ROUNDS, withGuest } from "./guest.js";
import { report, type Row } from "./report.js";

const TIMEOUT_MS = 600_000;

export interface Series {
  readonly name: string;
  /** One per round; lower is better. */
  readonly samples: readonly number[];
  readonly median: number;
  /** To the stock scheduler. */
  readonly ratio: Ratio;
}

export interface Comparison {
  readonly stock: Series;
  readonly settings: readonly Series[];
}

export class Rig {
  /** Every sample taken, by label. */
  readonly comparisons: Record<string, Comparison> = {};
  private answers = 1;

  constructor(
    readonly guest: Guest,
    private readonly agent: Job,
    readonly machine: Machine,
  ) {}

  /** Measures under the stock scheduler and each bonus, interleaved. */
  async compare(
    label: string,
    bonuses: readonly Bonus[],
    measure: (round: number) => Promise<number>,
  ): Promise<Comparison> {
    const results = await interleave([null, ...bonuses], ROUNDS, async (bonus, round) => {
      await this.tell(JSON.stringify(bonus));
      const sample = await measure(round);
      await this.tell("release");
      console.error(`  ${label}, ${settingName(bonus)}: ${Number(sample.toPrecision(5))}`);
      return sample;
    });
    const [stock, ...settings] = results.map(({ contender, samples }) => ({
      name: settingName(contender),
      samples,
      median: median(samples),
      ratio: ratioOf(samples, results[0]?.samples ?? []),
    }));
    return (this.comparisons[label] = { stock: stock as Series, settings });
  }

  output(command: string): Promise<string> {
    return this.guest.output(command, { timeout: TIMEOUT_MS });
  }

  async workload(options: WorkloadOptions): Promise<WorkloadResult> {
    const json = await this.output(`aggsched-workload ${workloadArguments(options).join(" ")}`);
    return JSON.parse(json) as WorkloadResult;
  }

  private tell(line: string): Promise<void> {
    const answers = ++this.answers;
    this.agent.write(`${line}\n`);
    const answered = (): boolean => this.agent.stdout.split("\n").length > answers;
    return this.agent.until(answered, `the answer to ${line}`, TIMEOUT_MS);
  }
}

async function startAgent(guest: Guest, byRule: boolean): Promise<Job> {
  // Two folders deep, like src/base/paths.ts within it, so that it finds the build.
  const program = join(ROOT, "build/harness/switch-agent.js");
  const entryPoints = [join(ROOT, "bench/lib/switch-agent.ts")];
  buildSync({ entryPoints, outfile: program, bundle: true, format: "esm", platform: "node" });
  const agent = await guest.start(`exec node ${shellQuote(program)} ${byRule ? "--by-rule" : ""}`);
  await agent.until(() => agent.stdout.includes("\n"), "the loading", TIMEOUT_MS);
  return agent;
}

interface RigOptions extends MachineOptions {
  /** Processes get their bonus from a rule, and the general one is 0. `BY_RULE=1` sets it too. */
  readonly byRule?: boolean;
}

/** Boots a guest, measures in it and reports. */
export async function benchmark(
  name: string,
  { byRule = process.env.BY_RULE === "1", ...options }: RigOptions,
  measure: (rig: Rig) => Promise<Omit<Row, "how">[]>,
): Promise<void> {
  await withGuest(options, async (guest) => {
    const agent = await startAgent(guest, byRule);
    const rig = new Rig(guest, agent, JSON.parse(agent.stdout) as Machine);
    const { machine, comparisons } = rig;
    const how = options.icount ? "counted" : machine.execution;
    const rows = (await measure(rig)).map((row): Row => ({ ...row, how }));
    console.log(describeMachine(machine)[0]);
    report(name, rows, { machine, rounds: ROUNDS, by_rule: byRule, comparisons });
  });
}

/** A row for each bonus: its ratio to the stock scheduler. */
export function ratioRows(
  measure: string,
  { settings }: Comparison,
  atMost?: number,
): Omit<Row, "how">[] {
  return settings.map(({ name, ratio }) => ({
    measure: `${measure} at ${name}`,
    ...ratio,
    atMost,
  }));
}

/** A row for each scheduler: the quantity itself. */
export function medianRows(
  measure: string,
  { stock, settings }: Comparison,
  unit: string,
): Omit<Row, "how">[] {
  return [stock, ...settings].map(({ name, median }) => ({
    measure: `  ${measure}, ${name}`,
    value: median,
    unit,
  }));
}
