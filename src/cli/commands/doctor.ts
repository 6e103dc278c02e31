import type { CommandDefinition } from "../command.js";
import { configOption } from "../options.js";

export const definition: CommandDefinition = {
  summary: "check that this machine can run the scheduler",
  description:
    "Checks the kernel, the privileges, the installation and the configuration file without " +
    "loading anything, and says how to mend what it finds. It exits with 0 if load should work, " +
    "2 if only the configuration is at fault, and 1 otherwise.",
  examples: [
    ["sudo aggsched doctor", "Check this machine"],
    ["sudo aggsched doctor --config new.toml", "Check a file before it is installed"],
  ],
  configure(command) {
    command.addOption(configOption()).action(async (flags: { config?: string }) => {
      const { examine } = await import("../doctor.js");
      const { text, exitCode } = await examine(flags.config);
      process.stdout.write(text);
      process.exitCode = exitCode;
    });
  },
};
