/** `aggsched bench`, from flags to output. */
import { accessSync, constants, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { freemem } from "node:os";
import { join } from "node:path";
import { AggschedError, codeOf } from "../../base/errors.js";
import { PerfCounters } from "../../kernel/perf-counters.js";
import { quote } from "../../text/escape.js";
import { benchCharts, PERF_CHART } from "./charts.js";
import { Experiment } from "./experiment.js";
import { interruptibly } from "../../base/interrupt.js";
import { readMachine } from "../machine.js";
import { type BenchFlags, checkMemory, planOf } from "../plan.js";
import { BENCH_FORMAT, type BenchResult, type CellResult, overallOf } from "./result.js";
import { SchedulerSwitch } from "../scheduler-switch.js";
import { formatBenchTable } from "./table.js";

export interface BenchCommandFlags extends BenchFlags {
  readonly perfEvent?: string;
  readonly json?: boolean;
  readonly output?: string;
}

function writingTo(folder: string, write: () => void): void {
  try {
    write();
  } catch (error) {
    throw new AggschedError(
      `cannot write to ${quote(folder)}: ${codeOf(error)}`,
      "Give --output a folder that can be written.",
    );
  }
}

function publish(result: BenchResult, { json, output }: BenchCommandFlags): void {
  const document = `${JSON.stringify(result, null, 2)}\n`;
  process.stdout.write(json ? document : `${formatBenchTable(result)}\n`);
  if (output === undefined) return;
  const files = new Map([["bench.json", document], ...benchCharts(result)]);
  writingTo(output, () => {
    // An earlier run's chart would pass for this one's.
    rmSync(join(output, PERF_CHART), { force: true });
    for (const [name, text] of files) writeFileSync(join(output, name), text);
  });
  process.stderr.write(`Wrote ${[...files.keys()].join(", ")} to ${quote(output)}\n`);
}

export async function bench(flags: BenchCommandFlags): Promise<void> {
  const plan = planOf(flags);
  const { method } = plan;
  const { output } = flags;
  checkMemory(plan, freemem());
  const perf = new PerfCounters(flags.perfEvent);
  const scheduler = new SchedulerSwitch(method);
  const machine = readMachine(method.domain);
  const cells: CellResult[] = [];
  try {
    if (output !== undefined) {
      writingTo(output, () => {
        mkdirSync(output, { recursive: true });
        accessSync(output, constants.W_OK);
      });
    }
    await interruptibly(async (signal) => {
      for await (const cell of new Experiment(plan, scheduler, perf, signal).cells()) {
        cells.push(cell);
      }
    });
  } finally {
    const { status } = perf;
    perf.close();
    scheduler.close();
    // The cells that were finished are worth having, whatever stopped the rest.
    if (cells.length > 0) {
      const complete = cells.length === plan.cells.length;
      const overall = overallOf(cells);
      publish({ ...BENCH_FORMAT, complete, machine, method, perf: status, cells, overall }, flags);
    }
  }
}
