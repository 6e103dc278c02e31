import { MIB } from "../block-size.js";
import { PAPER_BLOCKS } from "../plan.js";
import { Progress } from "../../text/progress.js";
import { DEFAULT_SETTINGS, PAPER_BONUSES } from "../../settings/defaults.js";
import type { Bonus } from "../../settings/types.js";
import { OutputFile } from "../../base/output-file.js";
import { type Pattern, SIM_DEFAULTS } from "./defaults.js";
import { type Experiment, planExperiment, runExperiment } from "./experiment.js";
import { LINES_PER_PAGE, MACHINES } from "./machines.js";
import { formatResult, resultChart } from "./report.js";

export interface SimFlags {
  readonly machine: keyof typeof MACHINES;
  readonly cpus?: number;
  readonly processes: number;
  readonly threads: number;
  readonly pattern?: readonly Pattern[];
  readonly block?: readonly number[];
  readonly bonus?: readonly Bonus[];
  readonly work: number;
  readonly slice?: number;
  readonly seed: number;
  readonly everyLine?: boolean;
  readonly json?: boolean;
  readonly svg?: string;
}

function experimentOf(flags: SimFlags): Experiment {
  const preset = MACHINES[flags.machine];
  return planExperiment(
    { ...preset, cpus: flags.cpus ?? preset.cpus },
    {
      processes: flags.processes,
      threads: flags.threads,
      work_bytes: flags.work * MIB,
      slice_ns: flags.slice ?? DEFAULT_SETTINGS.slice_ns,
      lines_per_page: flags.everyLine ? LINES_PER_PAGE : 1,
      seed: flags.seed,
    },
    {
      patterns: flags.pattern ?? SIM_DEFAULTS.patterns,
      blocks: flags.block ?? PAPER_BLOCKS,
      bonuses: flags.bonus ?? PAPER_BONUSES,
    },
  );
}

export function sim(flags: SimFlags): void {
  const experiment = experimentOf(flags);
  // A path that cannot be written should fail before the wait, and Ctrl-C should leave no draft.
  if (flags.svg !== undefined) new OutputFile(flags.svg, "part").close();

  const progress = new Progress(experiment.cells.length * (experiment.bonuses.length + 1));
  const result = runExperiment(experiment, (label) => progress.begin(label));
  progress.end();

  process.stdout.write(flags.json ? `${JSON.stringify(result, null, 2)}\n` : formatResult(result));
  if (flags.svg === undefined) return;
  const file = new OutputFile(flags.svg, "part");
  try {
    file.write(resultChart(result));
    file.keep();
  } finally {
    file.close();
  }
}
