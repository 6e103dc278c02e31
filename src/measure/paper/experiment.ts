/** The paper's experiment on the running kernel. */
import type { PerfCounters } from "../../kernel/perf-counters.js";
import { readCpus } from "../../kernel/topology.js";
import { sumOf } from "../../base/sum.js";
import { calibrate } from "../calibrate.js";
import { interleave } from "../interleave.js";
import { type Cell, cellName, type Plan } from "../plan.js";
import { Progress } from "../../text/progress.js";
import { type CellResult, LIMIT, type Run, type Setting, summarise } from "./result.js";
import { type SchedulerSwitch, settingName } from "../scheduler-switch.js";
import { mean } from "../statistics.js";
import { runWorkload, type WorkloadOptions } from "../workload.js";

/** Of the order of GNU OpenMP's spin. It bounds what a barrier can waste. */
const BARRIER_SPIN_US = 1000;
/** CPUs that go round identical queues can stay in step by luck. */
const BARRIER_STAGGER_US = 1300;

export class Experiment {
  private readonly settings: readonly Setting[];
  private readonly progress: Progress;
  private readonly cpus = readCpus("online");

  constructor(
    private readonly plan: Plan,
    private readonly scheduler: SchedulerSwitch,
    private readonly perf: PerfCounters,
    private readonly signal: AbortSignal,
  ) {
    this.settings = [
      ...[null, ...plan.bonuses].map((bonus) => ({ name: settingName(bonus), bonus })),
      ...(plan.limit ? [LIMIT] : []),
    ];
    this.progress = new Progress(
      plan.cells.length * (1 + plan.method.rounds * this.settings.length),
    );
    perf.reopen(this.cpus);
  }

  async *cells(): AsyncGenerator<CellResult> {
    try {
      for (const cell of this.plan.cells) yield await this.measureCell(cell);
    } finally {
      this.progress.end();
    }
  }

  private async measureCell(cell: Cell): Promise<CellResult> {
    const { processes, threads, rounds, seed, run_time_ns } = this.plan.method;
    const shape = {
      processes,
      threads: cell.threads ?? threads,
      pattern: cell.pattern,
      block: cell.block_bytes,
      ...(cell.pattern === "barrier" && { spinUs: BARRIER_SPIN_US }),
    };
    this.progress.begin(`${cellName(cell)}, sizing the work`);
    const sweeps = await calibrate(shape, run_time_ns, (trial) =>
      this.scheduler.under(null, () => runWorkload(trial, this.signal)),
    );

    const results = await interleave(this.settings, rounds, (setting, round) => {
      this.progress.begin(`${cellName(cell)}, ${setting.name}`);
      const arrival = setting === LIMIT ? "serial" : "shuffled";
      const staggered = cell.pattern === "barrier" && setting !== LIMIT;
      const options = {
        ...shape,
        sweeps,
        arrival,
        seed: seed + round,
        ...(staggered && { staggerUs: BARRIER_STAGGER_US }),
      } as const;
      return this.scheduler.under(setting.bonus, () => this.run(options));
    });
    const stock = results[0]?.samples ?? [];
    const settings = results.map(({ contender, samples }) => summarise(contender, samples, stock));
    return { ...cell, sweeps_per_thread: sweeps, settings };
  }

  private async run(options: WorkloadOptions): Promise<Run> {
    const counts: (number | null)[] = [];
    const count = (): void => void counts.push(this.readPerf());
    const result = await runWorkload(options, this.signal, { starting: count, finished: count });
    const [before = null, after = null] = counts;
    return {
      mean_ns: Math.round(mean(result.processes.map((process) => process.finish_ns))),
      slowest_ns: result.elapsed_ns,
      same_process_switch_share: result.aggregation?.same_process_switch_share ?? null,
      same_process_time_share: result.aggregation?.same_process_time_share ?? null,
      perf_count: before === null || after === null ? null : after - before,
    };
  }

  /** Null unless every CPU can be read: a part would pass for the whole. */
  private readPerf(): number | null {
    const total = sumOf(this.cpus, (cpu) => this.perf.read(cpu) ?? NaN);
    return Number.isNaN(total) ? null : total;
  }
}
