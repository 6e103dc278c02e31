import { Option } from "commander";
import { UsageError } from "../../base/errors.js";
import { formatBonus, formatSettings } from "../../settings/format.js";
import { parsePid } from "../../settings/parse.js";
import type { Bonus } from "../../settings/types.js";
import type { CommandDefinition } from "../command.js";
import { bonusOption, sliceOption } from "../options.js";

interface SetFlags {
  readonly bonus?: Bonus;
  readonly slice?: number;
  readonly pid?: number;
  readonly reset?: true;
}

async function set({ bonus, slice, pid, reset }: SetFlags): Promise<void> {
  if (reset && pid === undefined) {
    throw new UsageError(
      "--reset needs --pid",
      'To go back to the configured settings, run "aggsched reload".',
    );
  }
  if (!bonus && !slice && !reset) {
    throw new UsageError(
      "nothing to set",
      pid === undefined ? "Give --bonus, --slice or both." : "Give --pid with --bonus or --reset.",
    );
  }
  const { connectToRunning } = await import("../running.js");
  const daemon = await connectToRunning();
  if (pid === undefined) {
    console.log(formatSettings(await daemon.set({ bonus, slice_ns: slice })));
  } else {
    await daemon.setProcess(pid, bonus ?? null);
    console.log(`process ${pid}: ${bonus ? `bonus ${formatBonus(bonus)}` : "back to the rules"}`);
  }
}

export const definition: CommandDefinition = {
  summary: "change the running scheduler's bonuses or slice",
  description:
    "Changes the running scheduler from its next pick on, without reattaching, and prints the " +
    "settings as read back from the kernel. The configuration file stays as it is.",
  examples: [
    ["sudo aggsched set --bonus 5M,0,0", "Time aggregation alone"],
    ["sudo aggsched set --slice 1ms", "Pick more often"],
    ["sudo aggsched set --pid 4242 --bonus none", "No aggregation for one process"],
    ["sudo aggsched set --pid 4242 --reset", "Hand it back to the rules"],
  ],
  configure(command) {
    command
      .addOption(bonusOption())
      .addOption(sliceOption().conflicts("pid"))
      .option("--pid <PID>", "set the bonuses of this process alone", parsePid)
      .addOption(
        new Option("--reset", "with --pid: hand the process back to the rules").conflicts("bonus"),
      )
      .action(set);
  },
};
