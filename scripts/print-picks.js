// `make run` without a terminal: loads the scheduler, prints a few seconds of picks, unloads.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants, setPriority } from "node:os";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../dist/control/client.js";
import { messageOf } from "../dist/base/errors.js";
import { COMMAND_PATH } from "../dist/base/paths.js";

const SECONDS = 5;
const SHOWN = ["fair", "time", "global"];

const daemon = spawn(process.execPath, [COMMAND_PATH, "load"], {
  stdio: ["ignore", "pipe", "inherit"],
});
daemon.on("close", (status) => process.exit(process.exitCode ?? status ?? 1));
daemon.stdout.pipe(process.stdout);
await once(daemon.stdout, "data");

try {
  // Behind the sample workload, a request could miss the daemon's deadline.
  setPriority(constants.priority.PRIORITY_HIGHEST);
  const client = await connect();
  let before = await client.snapshot("counters");
  for (let second = 1; second <= SECONDS; second++) {
    await sleep(1000);
    const after = await client.snapshot("counters");
    for (const [index, { cpu, picks }] of after.cpus.entries()) {
      const counts = SHOWN.map((reason) => {
        const count = picks[reason] - (before.cpus[index]?.picks[reason] ?? 0);
        return `${String(count).padStart(7)} ${reason}`;
      });
      process.stdout.write(`${second} s, CPU ${cpu} picks:${counts.join(",")}\n`);
    }
    before = after;
  }
} catch (error) {
  process.stderr.write(`Cannot read the picks: ${messageOf(error)}\n`);
  process.exitCode = 1;
} finally {
  daemon.kill();
}
