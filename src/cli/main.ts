#!/usr/bin/env node
// Imports next to nothing up front: until its priority is up, it queues behind every busy thread.
import { readdirSync, writeFileSync } from "node:fs";
import { constants, setPriority } from "node:os";
import { COMMAND_TABLE } from "./command-table.js";

function raisePriority(): void {
  try {
    // Nice values are per thread, and Node's helper threads read the modules.
    for (const tid of readdirSync("/proc/self/task")) {
      setPriority(Number(tid), constants.priority.PRIORITY_HIGHEST);
    }
  } catch {
    // Without the privilege the command still works, in its turn.
  }
}

/** Not `process.title`, which would also wipe the flags from `ps`. */
function nameProcess(): void {
  try {
    writeFileSync("/proc/self/comm", "aggsched");
  } catch {
    // It goes by the name of Node, then.
  }
}

const args = process.argv.slice(2);
if (COMMAND_TABLE.get(args[0] ?? "")?.urgent) raisePriority();
nameProcess();

const { run } = await import("./run.js");
await run(args);
