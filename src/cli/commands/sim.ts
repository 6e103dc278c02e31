import { Option } from "commander";
import { parseBlockSize } from "../../measure/block-size.js";
import { bonusesOption, listOf, patternOf, wholeNumber } from "../measure-options.js";
import { PAPER_BONUSES } from "../../settings/defaults.js";
import { MAX_CPUS, PAPER_WORK_MB, PATTERNS, SIM_DEFAULTS } from "../../measure/sim/defaults.js";
import { MACHINES } from "../../measure/sim/machines.js";
import type { SimFlags } from "../../measure/sim/sim.js";
import type { CommandDefinition } from "../command.js";
import { sliceOption } from "../options.js";

export const definition: CommandDefinition = {
  summary: "run the reference model over simulated caches",
  description:
    "Simulates processes whose threads sweep a shared block and yield, scheduled by the " +
    "reference model. By default it repeats the paper's experiment on the paper's machine, with " +
    "less work for each thread. It needs neither root nor sched_ext, and a seed fixes the result.",
  examples: [
    ["aggsched sim --svg figures.svg", "Simulate the paper's figures 4 and 5"],
    ["aggsched sim --machine modern --cpus 128", "The same on a large current machine"],
    ["aggsched sim --threads 8 --block 256K --pattern write --bonus 1M", "Describe a workload"],
  ],
  configure(command) {
    const { processes, threads, patterns, workMb, seed } = SIM_DEFAULTS;
    command
      .addOption(
        new Option("--machine <PRESET>", "a shared L2, or private L2s and a shared L3")
          .choices(Object.keys(MACHINES))
          .default("paper"),
      )
      .option("--cpus <N>", "in place of the preset's number", wholeNumber("--cpus", 1, MAX_CPUS))
      .option("--processes <N>", "how many", wholeNumber("--processes", 1, 10_000), processes)
      .option("--threads <N>", "in each process", wholeNumber("--threads", 1, 50_000), threads)
      .option(
        "--pattern <LIST>",
        `some of ${PATTERNS.join(",")} (default: ${patterns.join(",")})`,
        listOf(patternOf(PATTERNS)),
      )
      .option("--block <LIST>", "block sizes (default: the paper's five)", listOf(parseBlockSize))
      .addOption(bonusesOption(PAPER_BONUSES))
      .option(
        "--work <MB>",
        `what each thread sweeps in all; ${PAPER_WORK_MB} in the paper`,
        wholeNumber("--work", 1, 1_000_000),
        workMb,
      )
      .addOption(sliceOption())
      .option("--seed <N>", "for arrivals, pages and noise", wholeNumber("--seed", 0, 1e9), seed)
      .option("--every-line", "simulate every cache set, not a sample; far slower")
      .option("--json", "print the result as JSON")
      .option("--svg <FILE>", "also save a chart")
      .action(async (flags: SimFlags) => {
        const { sim } = await import("../../measure/sim/sim.js");
        sim(flags);
      });
  },
};
