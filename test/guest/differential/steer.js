// Runs in the guest, and takes the steps in its argument: see `Step` in recording.ts.
// One process takes them all, because Node starts slowly there.
import { argv } from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../../dist/control/client.js";

const POLL_MS = 200;
const controller = await connect({ greetingMs: 60_000 });

async function countPicks(reason) {
  const { cpus } = await controller.snapshot("counters");
  const counts = cpus.flatMap(({ picks }) => (reason ? picks[reason] : Object.values(picks)));
  return counts.reduce((sum, count) => sum + count);
}

for (const { settings, pid, bonus, picks, reason } of JSON.parse(argv[2])) {
  if (settings) await controller.set(settings);
  if (pid) await controller.setProcess(pid, bonus && { bonus });
  const goal = (await countPicks(reason)) + picks;
  while ((await countPicks(reason)) < goal) await sleep(POLL_MS);
}
controller.close();
