/** The commands as plain data, for the man page and the completions. */
import type { Option } from "commander";
import type { CommandDefinition } from "../cli/command.js";
import { buildProgram, importCommands } from "../cli/program.js";

export interface OptionManual {
  /** As help shows it: `-o, --output <FILE>`. */
  readonly term: string;
  readonly names: readonly string[];
  readonly description: string;
  /** A path, one of some words (none if it is free text), or no value at all. */
  readonly value: "path" | readonly string[] | undefined;
}

export interface CommandManual extends Omit<CommandDefinition, "configure"> {
  readonly name: string;
  readonly usage: string;
  readonly takesArguments: boolean;
  readonly options: readonly OptionManual[];
}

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
