import { Option } from "commander";
import { UsageError } from "../../base/errors.js";
import { formatOwnSettings, formatSettings } from "../../settings/format.js";
import { parsePid } from "../../settings/parse.js";
import type { Bonus } from "../../settings/types.js";
import type { CommandDefinition } from "../command.js";
import { bonusOption, gangsOption, sliceOption } from "../options.js";

interface SetFlags {
  readonly bonus?: Bonus;
  readonly slice?: number;
  readonly gangs?: boolean;
  readonly pid?: number;
  readonly reset?: true;
}

async function set({ bonus, slice, gangs, pid, reset }: SetFlags): Promise<void> {
  if (reset && pid === undefined) {
    throw new UsageError(
      "--reset needs --pid",
      'To go back to the configured settings, run "aggsched reload".',
    );
  }
  if (!bonus && !slice && gangs === undefined && !reset) {
    throw new UsageError(
      "nothing to set",
      pid === undefined
        ? "Give --bonus, --slice or --gangs."
        : "Give --pid with --bonus, --gangs or --reset.",
    );
  }
  const { connectToRunning } = await import("../running.js");
  const daemon = await connectToRunning();
  if (pid === undefined) {
    const settings = await daemon.set({ bonus, slice_ns: slice, gangs });
    console.log(formatSettings(settings) + (gangs && settings.gangs ? ", gangs on" : ""));
  } else {
    const own = reset ? null : { bonus, gangs };
    await daemon.setProcess(pid, own);
    console.log(`process ${pid}: ${own ? formatOwnSettings(own) : "back to the rules"}`);
  }
}

export const definition: CommandDefinition = {
  summary: "change the running scheduler's bonuses, slice or gangs",
  description:
    "Changes the running scheduler from its next pick on, without reattaching, and prints the " +
    "settings as read back from the kernel. The configuration file stays as it is.",
  examples: [
    ["sudo aggsched set --bonus 5M,0,0", "Time aggregation alone"],
    ["sudo aggsched set --slice 1ms", "Pick more often"],
    ["sudo aggsched set --pid 4242 --bonus none", "No aggregation for one process"],
    ["sudo aggsched set --pid 4242 --gangs off", "Never run it as a gang"],
    ["sudo aggsched set --pid 4242 --reset", "Hand it back to the rules"],
  ],
  configure(command) {
    command
      .addOption(bonusOption())
      .addOption(sliceOption().conflicts("pid"))
      .addOption(gangsOption())
      .option("--pid <PID>", "set the bonuses or gangs of this process alone", parsePid)
      .addOption(
        new Option("--reset", "with --pid: hand the process back to the rules").conflicts([
          "bonus",
          "gangs",
        ]),
      )
      .action(set);
  },
};
