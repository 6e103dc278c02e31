import type { CommandDefinition } from "./command.js";

interface CommandEntry {
  readonly import: () => Promise<{ readonly definition: CommandDefinition }>;
  /** Starts at nice -20, to get through on a crowded machine. Not for one that starts programs. */
  readonly urgent?: true;
}

/** In the order of `--help`. Only the command that runs is imported. */
export const COMMAND_TABLE: ReadonlyMap<string, CommandEntry> = new Map<string, CommandEntry>([
  ["load", { import: () => import("./commands/load.js"), urgent: true }],

  ["set", { import: () => import("./commands/set.js"), urgent: true }],
  ["status", { import: () => import("./commands/status.js"), urgent: true }],
  ["reload", { import: () => import("./commands/reload.js"), urgent: true }],
  ["unload", { import: () => import("./commands/unload.js"), urgent: true }],

  ["top", { import: () => import("./commands/top.js"), urgent: true }],

  ["survey", { import: () => import("./commands/survey.js"), urgent: true }],
  ["doctor", { import: () => import("./commands/doctor.js") }],
  ["report", { import: () => import("./commands/report.js") }],
  ["setup", { import: () => import("./commands/setup.js") }],

  ["trace", { import: () => import("./commands/trace.js"), urgent: true }],
  ["verify", { import: () => import("./commands/verify.js") }],

  ["sim", { import: () => import("./commands/sim.js") }],
  ["bench", { import: () => import("./commands/bench.js") }],
  ["compare", { import: () => import("./commands/compare.js") }],
]);
