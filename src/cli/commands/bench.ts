import type { BenchCommandFlags } from "../../measure/paper/bench.js";
import { parseBlockSize } from "../../measure/block-size.js";
import {
  bonusesOption,
  domainOption,
  listOf,
  patternOf,
  roundsOption,
  wholeNumber,
} from "../measure-options.js";
import { FULL, QUICK } from "../../measure/plan.js";
import { BENCH_PATTERNS } from "../../measure/workload.js";
import { PAPER_BONUSES } from "../../settings/defaults.js";
import { formatDuration } from "../../settings/format.js";
import { parseDuration } from "../../settings/parse.js";
import type { CommandDefinition } from "../command.js";
import { perfEventOption, sliceOption } from "../options.js";

export const definition: CommandDefinition = {
  summary: "run the paper's experiment on this kernel",
  description:
    "Runs processes whose threads sweep a shared block and then yield or meet at a barrier, " +
    "under the stock scheduler and " +
    "the paper's five settings, interleaved. Reports time as a ratio to the stock scheduler, the " +
    "aggregation achieved, and L2 misses where they can be counted. It keeps every CPU busy, and " +
    "no scheduler may be attached.",
  examples: [
    ["sudo aggsched bench", "Take a quick look"],
    ["sudo aggsched bench --full -o results", "Run every cell, and save JSON and SVG charts"],
    ["sudo aggsched bench --pattern chase --block 8M --bonus 5M", "Measure one cell and setting"],
  ],
  configure(command) {
    const runTimes = [QUICK, FULL].map((preset) => formatDuration(preset.runTimeNs));
    command
      .option("--full", "all of the paper's block sizes, with more and longer runs")
      .option(
        "--pattern <LIST>",
        `only these of ${BENCH_PATTERNS.join(",")}`,
        listOf(patternOf(BENCH_PATTERNS)),
      )
      .option("--block <LIST>", "these block sizes, such as 32K,1.5M", listOf(parseBlockSize))
      .addOption(bonusesOption(PAPER_BONUSES))
      .option("--no-limit", "leave out the runs of one process at a time")
      .addOption(roundsOption(1, `${QUICK.rounds}, or ${FULL.rounds} with --full`))
      .option(
        "--run-time <DURATION>",
        `size each run to about this (default: ${runTimes.join(", or ")} with --full)`,
        parseDuration,
      )
      .option("--processes <N>", "(default: 10)", wholeNumber("--processes", 1, 10_000))
      .option(
        "--threads <N>",
        "in each process (default: 100)",
        wholeNumber("--threads", 1, 50_000),
      )
      .option("--seed <N>", "for the order of arrival (default: 1)", wholeNumber("--seed", 0, 1e9))
      .addOption(sliceOption())
      .addOption(domainOption())
      .addOption(perfEventOption())
      .option("--json", "print the result as JSON")
      .option("-o, --output <DIR>", "also save the JSON and SVG charts in this folder")
      .action(async (flags: BenchCommandFlags) => {
        const { bench } = await import("../../measure/paper/bench.js");
        await bench(flags);
      });
  },
};
