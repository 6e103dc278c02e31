/** The command line as plain data, for the man page and the completions. */

export interface OptionManual {
  /** As help shows it: `-o, --output <FILE>`. */
  readonly term: string;
  readonly names: readonly string[];
  readonly description: string;
  /** A path, one of some words (none if it is free text), or no value at all. */
  readonly value: "path" | readonly string[] | undefined;
}

interface Topic {
  readonly summary: string;
  readonly description: string;
  readonly examples: readonly (readonly [line: string, effect: string])[];
}

export interface CommandManual extends Topic {
  readonly name: string;
  readonly usage: string;
  readonly takesArguments: boolean;
  readonly options: readonly OptionManual[];
}

export interface Manual extends Topic {
  readonly commands: readonly CommandManual[];
  readonly exitStatus: string;
}
