import type { CommandDefinition } from "../command.js";
import { configOption } from "../options.js";

export const definition: CommandDefinition = {
  summary: "print what a bug report needs",
  description:
    "Prints the versions, the checks of doctor, the configuration, the status, the recent logs " +
    "and the last dump or verifier log. It sends nothing anywhere. The text can hold process " +
    "names and kernel addresses, so read it before you share it.",
  examples: [["sudo aggsched report > report.txt", "Gather it in a file, to attach to the report"]],
  configure(command) {
    command.addOption(configOption()).action(async (flags: { config?: string }) => {
      const { gatherReport } = await import("../report.js");
      process.stdout.write(await gatherReport(flags.config));
    });
  },
};
