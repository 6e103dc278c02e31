import type { CommandDefinition } from "../command.js";

export const definition: CommandDefinition = {
  summary: "show whether it is attached, its settings and its picks",
  description:
    "Shows the state as the kernel has it, and the running scheduler's settings and counts since " +
    "it was loaded. It exits with 0 only if aggsched is attached and has answered.",
  examples: [
    ["sudo aggsched status", "A summary, and a row for each CPU"],
    ["sudo aggsched status --json | jq .bonus", "The bonuses, as read back from the kernel"],
  ],
  configure(command) {
    command
      .option("--json", "print everything as one JSON object")
      .action(async ({ json }: { json?: true }) => {
        const { showStatus } = await import("../status.js");
        await showStatus(json ?? false);
      });
  },
};
