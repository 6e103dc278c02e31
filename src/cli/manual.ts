import type { Command, Option } from "commander";
import type { CommandManual, OptionManual } from "../setup/manual.js";
import type { CommandDefinition } from "./command.js";

function valueOf(option: Option): OptionManual["value"] {
  if (!option.required && !option.optional) return undefined;
  return /<(FILE|DIR)/.test(option.flags) ? "path" : (option.argChoices ?? []);
}

export function describeCommands(
  program: Command,
  definitions: ReadonlyMap<string, CommandDefinition>,
): CommandManual[] {
  return program.commands.map((command) => {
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
