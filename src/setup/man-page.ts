import { DEFAULT_SOCKET_PATH } from "../control/protocol.js";
import { VERSION } from "../base/paths.js";
import { DEFAULT_CONFIG_PATH } from "../settings/defaults.js";
import { BONUS_FORM } from "../settings/validate.js";
import type { CommandManual, Manual } from "./manual.js";

/** Plain text as roff input. */
function roff(text: string): string {
  return text
    .replaceAll("\\", "\\e")
    .replaceAll("-", "\\-")
    .replaceAll("'", "\\(aq")
    .replace(/[^\n -~]/gu, (character) => {
      const hex = character.codePointAt(0)?.toString(16).toUpperCase() ?? "";
      return `\\[u${hex.padStart(4, "0")}]`;
    })
    .replace(/^\./gm, "\\&.");
}

function item(term: string, text: string): string {
  return `.TP\n\\fB${roff(term)}\\fR\n${roff(text)}`;
}

function verbatim(text: string): string {
  return `.PP\n.EX\n${roff(text.trimEnd())}\n.EE`;
}

function examples(list: CommandManual["examples"]): string[] {
  return list.map(([line, effect]) => verbatim(`# ${effect}\n${line}`));
}

function commandSection(command: CommandManual): string[] {
  return [
    `.SS ${roff(`aggsched ${command.name} ${command.usage}`)}`,
    roff(command.description),
    ...command.options.map(({ term, description }) => item(term, description)),
    ...examples(command.examples),
  ];
}

export function manPage(manual: Manual, exampleConfig: string): string {
  return [
    `.TH AGGSCHED 8 "" "aggsched ${VERSION}" "System Administration"`,
    ".nh\n.ad l",
    `.SH NAME\naggsched \\- ${roff(manual.summary)}`,
    ".SH SYNOPSIS\n.B aggsched\n.I COMMAND\n[options]",
    `.SH DESCRIPTION\n${roff(manual.description)}`,
    ...examples(manual.examples),
    `.SH BONUSES\nA bonus is how far a sibling may pass the thread whose turn it is. ${roff(BONUS_FORM)}`,
    ".SH COMMANDS",
    ...manual.commands.flatMap(commandSection),
    ".SH CONFIGURATION",
    verbatim(exampleConfig),
    ".SH FILES",
    item(DEFAULT_CONFIG_PATH, "The configuration, in TOML."),
    item(DEFAULT_SOCKET_PATH, "How the other commands reach load."),
    `.SH EXIT STATUS\n${roff(manual.exitStatus)}`,
    ".SH SEE ALSO\n.BR sched (7),\n.BR systemctl (1)\n",
  ].join("\n");
}
