/**
 * Runs in the guest, so that one verified object serves a whole benchmark. It reads a bonus as JSON,
 * switches to it, and holds it until the next line. Each step is answered with one line.
 */
import { createInterface } from "node:readline";
import { readMachine } from "../../src/bench/machine.js";
import { SchedulerSwitch } from "../../src/bench/scheduler-switch.js";
import { DEFAULT_SETTINGS } from "../../src/settings/defaults.js";
import type { Bonus } from "../../src/settings/types.js";

const scheduler = new SchedulerSwitch({ slice_ns: DEFAULT_SETTINGS.slice_ns, domain: "llc" });
const lines = createInterface(process.stdin)[Symbol.asyncIterator]();
console.log(JSON.stringify(readMachine("llc")));

for (let line = await lines.next(); !line.done; line = await lines.next()) {
  await scheduler.under(JSON.parse(line.value) as Bonus | null, () => {
    console.log("switched");
    return lines.next();
  });
  console.log("held");
}
scheduler.close();
