import { UsageError } from "../../base/errors.js";
import type { CommandDefinition } from "../command.js";

async function top(): Promise<void> {
  const { hasTerminal } = await import("../../tui/terminal.js");
  if (!hasTerminal()) {
    throw new UsageError("top needs a terminal", 'For a script or a pipe, use "aggsched status".');
  }
  const { connectToRunning } = await import("../running.js");
  // With nothing to watch, fail here: before Ink loads, and before the screen changes.
  (await connectToRunning()).close();
  const { runTui } = await import("../../tui/run.js");
  const { Session } = await import("../../tui/session.js");
  const { WaitMeter } = await import("../../jobs/waits.js");
  await runTui(new Session(connectToRunning, "leave", new WaitMeter()));
}

export const definition: CommandDefinition = {
  summary: "watch and tune the running scheduler",
  description:
    "Shows which jobs wait and spin, and whether threads are being aggregated, CPU by CPU. It " +
    "lets you turn the bonuses and compare before with after. Press ? for the keys. Leaving it " +
    "does not unload the scheduler.",
  examples: [
    ["sudo aggsched top", "Watch until q"],
    ["sudo NO_COLOR=1 aggsched top", "The same, without colour"],
  ],
  configure(command) {
    command.action(top);
  },
};
