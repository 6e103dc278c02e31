import { formatSettings } from "../../settings/format.js";
import type { CommandDefinition } from "../command.js";
import { warn } from "../warn.js";

export const definition: CommandDefinition = {
  summary: "have the running scheduler read its configuration again",
  description:
    "Has the running scheduler read its configuration file again. The flags that it was loaded " +
    "with still beat the file. A bad file is reported here, and changes nothing.",
  examples: [["sudo aggsched reload", "Apply an edit to the configuration"]],
  configure(command) {
    command.action(async () => {
      const { connectToRunning } = await import("../running.js");
      const daemon = await connectToRunning();
      const { read, warnings, ...settings } = await daemon.reload();
      console.log(`reloaded: ${formatSettings(settings)}`);
      for (const line of read) console.error(`read: ${line}`);
      warnings.forEach(warn);
    });
  },
};
