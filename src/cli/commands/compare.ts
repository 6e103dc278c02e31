import { bonusesOption, domainOption, roundsOption, wholeNumber } from "../measure-options.js";
import type { CompareFlags } from "../../measure/compare/compare.js";
import { COMPARE_ROUNDS, COMPARED_BONUSES } from "../../measure/compare/defaults.js";
import { UsageError } from "../../base/errors.js";
import type { CommandDefinition } from "../command.js";
import { sliceOption } from "../options.js";

/** Fewer give no interval. */
const MIN_ROUNDS = 2;
const MAX_COPIES = 256;

function addCommand(line: string, earlier: readonly string[] = []): string[] {
  if (line.trim() !== "") return [...earlier, line];
  throw new UsageError(
    "--beside is empty",
    "Give it a command in quotes, such as './train.py -n 4'.",
  );
}

export const definition: CommandDefinition = {
  summary: "find out whether aggsched helps a command, and with which bonus",
  description:
    "Times a command under the stock scheduler and several settings, interleaved, and prints " +
    "the load line to use, or that nothing beats the stock scheduler. The command runs many " +
    "times, with no input and its output dropped; under sudo, as the user who ran sudo. No " +
    "scheduler may be attached.",
  examples: [
    ["sudo aggsched compare -- make -B -j8", "Try the usual settings on a build"],
    ["sudo aggsched compare --copies 4 -- ./train.py", "Run four parallel jobs at once"],
    ["sudo aggsched compare --beside ./solve.sh -- ./train.py", "Run two different jobs at once"],
    [
      "sudo aggsched compare --bonus 5M,0,0 --bonus 5M --rounds 20 -- ./load-test.sh",
      "Look closely at two settings",
    ],
  ],
  configure(command) {
    command
      .usage("[options] -- COMMAND...")
      .argument("<COMMAND...>", "the program and its arguments")
      .option(
        "--beside <SHELL_COMMAND>",
        "run this at the same time, and also in turn; repeat it for more",
        addCommand,
      )
      .option(
        "--copies <N>",
        "run this many of each at once, and also in turn (default: 1)",
        wholeNumber("--copies", 1, MAX_COPIES),
      )
      .addOption(bonusesOption(COMPARED_BONUSES))
      .addOption(roundsOption(MIN_ROUNDS, String(COMPARE_ROUNDS)))
      .addOption(sliceOption())
      .addOption(domainOption())
      .option("--json", "print the result as JSON")
      .passThroughOptions()
      .action(async (words: string[], flags: CompareFlags) => {
        if (!words[0]) throw new UsageError("the command is empty", "Name a program after --.");
        const { compare } = await import("../../measure/compare/compare.js");
        await compare(words, flags);
      });
  },
};
