// Runs in the guest: attaches and detaches one loaded object, at each bonus in turn.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { argv } from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { Scheduler } from "../../dist/kernel/scheduler.js";
import { readTopology } from "../../dist/kernel/topology.js";
import { bonusOf, DEFAULT_SETTINGS, MAX_BONUS_NS, NO_BONUS } from "../../dist/settings/defaults.js";

const bonuses = [
  NO_BONUS,
  DEFAULT_SETTINGS.bonus,
  bonusOf(MAX_BONUS_NS, MAX_BONUS_NS, MAX_BONUS_NS),
];
const scheduler = new Scheduler();
scheduler.writeDomains(readTopology("llc").domains);

for (let cycle = 0; cycle < Number(argv[2]); cycle++) {
  scheduler.writeSettings({ ...DEFAULT_SETTINGS, bonus: bonuses[cycle % bonuses.length] }, 0);
  const link = scheduler.attach();
  await sleep((cycle * 37) % 200);
  assert.equal(scheduler.readExit(), null);
  assert.equal(readFileSync("/sys/kernel/sched_ext/state", "utf8"), "enabled\n");
  link.close();
  const empty = { threads: 0, processes: 0, cgroups: 0, overflow_threads: 0 };
  assert.deepEqual(scheduler.readUsage(), empty);
}
scheduler.close();
