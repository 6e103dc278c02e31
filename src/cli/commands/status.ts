import type { CommandDefinition } from "../command.js";
import type { StatusFlags } from "../status.js";

export const definition: CommandDefinition = {
  summary: "show whether it is attached, its settings, and who waits",
  description:
    "Shows the state as the kernel has it, and the running scheduler's settings and counts since " +
    "it was loaded. It watches for a second to give each busy job's CPU time, wait and spin. It " +
    "exits with 0 only if aggsched is attached and has answered.",
  examples: [
    ["sudo aggsched status", "A summary, and a row for each busy job and each CPU"],
    ["sudo aggsched status --json | jq .bonus", "The bonuses, as read back from the kernel"],
  ],
  configure(command) {
    command
      .option("--json", "print everything as one JSON object")
      .option("--instant", "answer at once, without the jobs and cgroups")
      .action(async (flags: StatusFlags) => {
        const { showStatus } = await import("../status.js");
        await showStatus(flags);
      });
  },
};
