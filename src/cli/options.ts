/** Options that more than one command takes. */
import { type Command, Option } from "commander";
import { parsePerfEvent } from "../perf/custom-event.js";
import { DEFAULT_CONFIG_PATH, DEFAULT_SETTINGS } from "../settings/defaults.js";
import { doubtBonus, doubtListenAddress } from "../settings/doubts.js";
import { formatBonus, formatDuration } from "../settings/format.js";
import {
  DOMAIN_MODES,
  parseBonus,
  parseDomainMode,
  parseListenAddress,
  parseSlice,
  parseSwitch,
} from "../settings/parse.js";
import type { Bonus } from "../settings/types.js";
import { warn } from "./warn.js";

export function parseBonusFlag(text: string): Bonus {
  warn(doubtBonus(text));
  return parseBonus(text);
}

export function bonusOption(note = ""): Option {
  return new Option(
    "--bonus <T,GT,G>",
    `the time, global-time and global bonuses, in ns of vruntime${note}`,
  ).argParser(parseBonusFlag);
}

export function sliceOption(note = ""): Option {
  return new Option(
    "--slice <DURATION>",
    `how long a thread runs before the next pick${note}`,
  ).argParser(parseSlice);
}

export function gangsOption(note = ""): Option {
  return new Option(
    "--gangs <STATE>",
    `give threads that wait for each other by spinning their turns together${note}`,
  )
    .choices(["on", "off"])
    .argParser(parseSwitch);
}

export function perfEventOption(): Option {
  return new Option(
    "--perf-event <EVENT>",
    "count this raw or software event in place of L2 misses",
  ).argParser((text) => parsePerfEvent(text).name);
}

export function configOption(): Option {
  return new Option("--config <FILE>", `the configuration (default: ${DEFAULT_CONFIG_PATH})`);
}

/** Yields `LoadFlags`. No option has a default here, as that would beat the file's value. */
export function addLoadOptions(command: Command): Command {
  const { bonus, slice_ns } = DEFAULT_SETTINGS;
  return command
    .addOption(bonusOption(` (default: ${formatBonus(bonus)})`))
    .addOption(sliceOption(` (default: ${formatDuration(slice_ns)})`))
    .addOption(gangsOption(", as it does by default"))
    .addOption(
      new Option("--domain <KIND>", "a domain per last-level cache (the default), or a single one")
        .choices(DOMAIN_MODES)
        .argParser(parseDomainMode),
    )
    .option(
      "--metrics <[HOST:]PORT>",
      "serve Prometheus metrics, on loopback unless a host is given",
      (text) => {
        warn(doubtListenAddress(text));
        return parseListenAddress(text);
      },
    )
    .addOption(perfEventOption())
    .option("--status-group <GROUP>", "let this group's members run status and top")
    .addOption(configOption())
    .option("--no-tui", "print log lines even on a terminal");
}
