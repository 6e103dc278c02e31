import type { ForegroundFlags, OpenView } from "../../daemon/foreground.js";
import type { CommandDefinition } from "../command.js";
import { addLoadOptions } from "../options.js";

const openView: OpenView = async (log) => {
  const { hasTerminal } = await import("../../tui/terminal.js");
  return hasTerminal() ? new (await import("../../tui/load-view.js")).LoadView(log) : undefined;
};

export const definition: CommandDefinition = {
  summary: "attach the scheduler and stay in the foreground",
  description:
    "Attaches the scheduler to the running kernel, and shows the live view on a terminal or log " +
    "lines otherwise. However it ends, kill -9 included, the stock scheduler takes over again. " +
    "It needs root, or CAP_BPF with CAP_PERFMON. Flags beat the configuration file.",
  examples: [
    ["sudo aggsched load", "Schedule this machine until Ctrl-C"],
    ["sudo aggsched load --bonus 5M,0,0", "Run siblings back to back, but not side by side"],
    ["sudo aggsched load --no-tui --metrics 9464", "Print log lines, and serve Prometheus metrics"],
  ],
  configure(command) {
    addLoadOptions(command)
      .option("--wait", "if the kernel cannot take the scheduler, say why and wait until it can")
      .option("--watch", "reload when the configuration file changes")
      .action(async (flags: ForegroundFlags) => {
        const { runInForeground } = await import("../../daemon/foreground.js");
        await runInForeground(flags, openView);
      });
  },
};
