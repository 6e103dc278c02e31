import { Command } from "commander";
import { VERSION } from "../base/paths.js";
import type { Manual } from "../setup/manual.js";
import type { CommandDefinition } from "./command.js";
import { COMMAND_TABLE } from "./command-table.js";
import { describeCommands } from "./manual.js";

const OVERVIEW: Omit<CommandDefinition, "configure"> = {
  summary: "a sched_ext CPU scheduler that runs the threads of one process together",
  description:
    "Runs the threads of one process back to back on a CPU, and side by side on CPUs that share " +
    "a cache, while every thread keeps its fair share.",
  examples: [
    ["aggsched doctor", "Check that this machine can run it"],
    ["sudo aggsched load", "Schedule this machine until Ctrl-C"],
    ["sudo aggsched set --bonus 5M,0,0", "Change the bonuses while it runs"],
    ["aggsched help load", "Show a command's options and examples"],
  ],
};

const EXIT_STATUS = "0 for success, 2 for bad usage or configuration, 1 for everything else.";

function formatExamples(examples: CommandDefinition["examples"]): string {
  const lines = examples.map(([line, effect]) => `  # ${effect}\n  ${line}`);
  return `\nExamples:\n${lines.join("\n\n")}`;
}

/** Every command by name, or just the one that `only` names. */
export async function importCommands(only?: string): Promise<Map<string, CommandDefinition>> {
  const all = [...COMMAND_TABLE];
  const wanted = COMMAND_TABLE.has(only ?? "") ? all.filter(([name]) => name === only) : all;
  const imported = wanted.map(
    async ([name, entry]) => [name, (await entry.import()).definition] as const,
  );
  return new Map(await Promise.all(imported));
}

export function buildProgram(definitions: ReadonlyMap<string, CommandDefinition>): Command {
  const program = new Command("aggsched")
    .description(OVERVIEW.description)
    .version(VERSION, "-V, --version", "show the version")
    .helpOption("-h, --help", "show this help")
    .helpCommand("help [COMMAND]", "show a command's options and examples")
    .addHelpText("after", `${formatExamples(OVERVIEW.examples)}\n\nExit status: ${EXIT_STATUS}`)
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, "aggsched:")) })
    .showHelpAfterError('Run "aggsched --help" for the commands.')
    .enablePositionalOptions()
    .exitOverride();

  for (const [name, definition] of definitions) {
    const command = program
      .command(name)
      .summary(definition.summary)
      .description(definition.description)
      .addHelpText("after", formatExamples(definition.examples))
      .showHelpAfterError(`Run "aggsched ${name} --help" for its options and examples.`);
    definition.configure(command, describeProgram);
  }
  return program;
}

export async function describeProgram(): Promise<Manual> {
  const definitions = await importCommands();
  const commands = describeCommands(buildProgram(definitions), definitions);
  return { ...OVERVIEW, commands, exitStatus: EXIT_STATUS };
}
