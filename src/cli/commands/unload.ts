import type { CommandDefinition } from "../command.js";

export const definition: CommandDefinition = {
  summary: "stop the running scheduler",
  description:
    'Ends the running "aggsched load", and returns once the stock scheduler has every thread back.',
  examples: [["sudo aggsched unload", "Go back to the stock scheduler"]],
  configure(command) {
    command.action(async () => {
      const { connectToRunning } = await import("../running.js");
      const daemon = await connectToRunning();
      await daemon.unload();
      console.log("unloaded: the stock scheduler is back");
    });
  },
};
