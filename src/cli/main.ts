#!/usr/bin/env node
// Imports next to nothing up front: until its priority is up, it queues behind every busy thread.
import { nameProcess, setUrgent } from "../base/own-process.js";
import { COMMAND_TABLE } from "./command-table.js";

const args = process.argv.slice(2);
if (COMMAND_TABLE.get(args[0] ?? "")?.urgent) setUrgent(true);
nameProcess();

const { run } = await import("./run.js");
await run(args);
