/**
 * Runs in the guest, so that one verified object serves a whole benchmark. It reads a bonus as JSON,
 * switches to it, and holds it until the next line. Each step is answered with one line.
 */
import { createInterface } from "node:readline";
import { readMachine } from "../../src/measure/machine.js";
import { SchedulerSwitch } from "../../src/measure/scheduler-switch.js";
import { DEFAULT_SETTINGS, MAX_RULES, NO_BONUS } from "../../src/settings/defaults.js";
import type { Bonus, ProcessRule } from "../../src/settings/types.js";

const byRule = process.argv.includes("--by-rule");

/** As many as there can be. The one that matches covers every process, and is looked up last. */
function rulesFor(bonus: Bonus): ProcessRule[] {
  const misses = Array.from({ length: MAX_RULES - 1 }, (_, index): ProcessRule => ({
    match: "name",
    value: `absent-${index}`,
    bonus,
  }));
  return [...misses, { match: "cgroup", value: "/", bonus }];
}

function hold(): Promise<unknown> {
  console.log("switched");
  return lines.next();
}

const scheduler = new SchedulerSwitch({ slice_ns: DEFAULT_SETTINGS.slice_ns, domain: "llc" });
const lines = createInterface(process.stdin)[Symbol.asyncIterator]();
console.log(JSON.stringify(readMachine("llc")));

for (let line = await lines.next(); !line.done; line = await lines.next()) {
  const bonus = JSON.parse(line.value) as Bonus | null;
  if (bonus && byRule) await scheduler.under(NO_BONUS, hold, rulesFor(bonus));
  else await scheduler.under(bonus, hold);
  console.log("held");
}
scheduler.close();
