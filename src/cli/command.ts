import type { Command } from "commander";
import type { Manual } from "../setup/manual.js";

/** What a file in commands/ exports. Help, the man page and the completions all come from it. */
export interface CommandDefinition {
  /** One line for the list of commands, without a full stop. */
  readonly summary: string;
  /** A paragraph for the command's own help. */
  readonly description: string;
  /** Whole command lines, each with what it does. */
  readonly examples: readonly (readonly [line: string, effect: string])[];
  /**
   * Adds the arguments, the options and the action. A value named FILE or DIR is completed as one.
   * The action imports its implementation, and fails by throwing an `AggschedError`.
   */
  configure(command: Command, describeProgram: () => Promise<Manual>): void;
}
