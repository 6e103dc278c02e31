import type { Option } from "commander";
import type { CommandManual, Manual, OptionManual } from "../setup/manual.js";
import { buildProgram, EXIT_STATUS, importCommands, OVERVIEW } from "./program.js";

function valueOf(option: Option): OptionManual["value"] {
  if (!option.required && !option.optional) return undefined;
  return /<(FILE|DIR)/.test(option.flags) ? "path" : (option.argChoices ?? []);
}

export async function describeCommands(): Promise<CommandManual[]> {
  const definitions = await importCommands();
  return buildProgram(definitions).commands.map((command) => {
    const help = command.createHelp();
    return {
      name: command.name(),
      summary: command.summary(),
      description: command.description(),
      examples: definitions.get(command.name())?.examples ?? [],
      usage: command.usage(),
      takesArguments: command.registeredArguments.length > 0,
      options: command.options
        .filter((option) => !option.hidden)
        .map((option) => ({
          term: option.flags,
          names: [option.short, option.long].filter((name) => name !== undefined),
          description: help.optionDescription(option),
          value: valueOf(option),
        })),
    };
  });
}

export async function describeProgram(): Promise<Manual> {
  return { ...OVERVIEW, commands: await describeCommands(), exitStatus: EXIT_STATUS };
}
