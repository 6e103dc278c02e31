import { shellQuote } from "../text/escape.js";
import type { CommandManual, OptionManual } from "./manual.js";

function fishQuote(text: string): string {
  return `'${text.replace(/['\\]/g, "\\$&")}'`;
}

function bashCases({ name, options, takesArguments }: CommandManual): string[] {
  const valueCases = options.flatMap(({ names, value }) => {
    if (value === undefined) return [];
    const action = value === "path" ? "compopt -o default" : `words='${value.join(" ")}'`;
    return `${names.map((flag) => `${name}:${flag}:*`).join("|")}) ${action} ;;`;
  });
  const flags = `words='${[...options.flatMap(({ names }) => names), "--help"].join(" ")}'`;
  return takesArguments
    ? [...valueCases, `${name}:*:-*) ${flags} ;;`, `${name}:*) compopt -o default ;;`]
    : [...valueCases, `${name}:*) ${flags} ;;`];
}

export function bashCompletion(commands: readonly CommandManual[]): string {
  const names = commands.map(({ name }) => name).join(" ");
  return `_aggsched() {
  local command=\${COMP_WORDS[1]} words=
  ((COMP_CWORD > 1)) || command=
  case $command:$3:$2 in
    :*) words='${names} help --help --version' ;;
    help:help:*) words='${names}' ;;
    ${commands.flatMap(bashCases).join("\n    ")}
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")
}
complete -F _aggsched aggsched
`;
}

function zshSpecs({ names, description, value }: OptionManual): string[] {
  const help = `[${description.replace(/[[\]\\]/g, "\\$&")}]`;
  let argument = "";
  if (value === "path") argument = ":file:_files";
  else if (value) argument = value.length > 0 ? `:value:(${value.join(" ")})` : ":value: ";
  return names.map((name) => shellQuote(name + help + argument));
}

function zshCase({ name, options, takesArguments }: CommandManual): string {
  const specs = [...options.flatMap(zshSpecs), "'--help[show this help]'"];
  if (takesArguments) specs.push("'*:file:_files'");
  return `${name}) _arguments ${specs.join(" ")} ;;`;
}

export function zshCompletion(commands: readonly CommandManual[]): string {
  return `#compdef aggsched
local -a subcommands=(
  ${commands.map(({ name, summary }) => shellQuote(`${name}:${summary}`)).join("\n  ")}
)
if ((CURRENT == 2)) || [[ $words[2] = help ]]; then
  _describe command subcommands
  return
fi
shift words
((CURRENT--))
case $words[1] in
  ${commands.map(zshCase).join("\n  ")}
esac
`;
}

function fishOption({ names, description, value }: OptionManual): string {
  const words = names.map((name) =>
    name.replace(/^--?/, (dashes) => (dashes === "-" ? "-s " : "-l ")),
  );
  if (value === "path") words.push("-r -F");
  else if (value) words.push(`-x -a '${value.join(" ")}'`);
  return `${words.join(" ")} -d ${fishQuote(description)}`;
}

export function fishCompletion(commands: readonly CommandManual[]): string {
  const rules = commands.flatMap(({ name, summary, options, takesArguments }) => [
    `-n __fish_use_subcommand -a ${name} -d ${fishQuote(summary)}`,
    ...[...options.map(fishOption), ...(takesArguments ? ["-F"] : [])].map(
      (rule) => `-n '__fish_seen_subcommand_from ${name}' ${rule}`,
    ),
  ]);
  return ["-f", ...rules].map((rule) => `complete -c aggsched ${rule}\n`).join("");
}
