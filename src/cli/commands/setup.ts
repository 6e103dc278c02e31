import type { CommandDefinition } from "../command.js";

export const definition: CommandDefinition = {
  summary: "after an npm install: add the service, and let sudo find the command",
  description:
    "Writes under /usr/local a launcher that sudo finds even when Node came from nvm, the systemd " +
    "unit, the man page and the shell completions, and an example configuration if there is none. " +
    "It first builds the addon if npm did not, or refuses. It starts nothing. " +
    "The Debian package has all this already.",
  examples: [
    ['sudo env "PATH=$PATH" aggsched setup', "Once, and again after changing Node's version"],
    ["sudo aggsched setup --remove", "Before uninstalling"],
  ],
  configure(command, describeProgram) {
    command
      .option("--remove", "stop the service and remove all but the configuration")
      .action(async ({ remove }: { remove?: true }) => {
        const { removeSetup, setUp } = await import("../../setup/setup.js");
        (remove ? removeSetup : setUp)(await describeProgram());
      });
  },
};
