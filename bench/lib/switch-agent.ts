/**
 * Runs in the guest, so that one verified object serves a whole benchmark. It reads a scheduler as
 * JSON, switches to it, and holds it until the next line. Each step is answered with one line.
 */
import { createInterface } from "node:readline";
import { parseArgs } from "node:util";
import { readMachine } from "../../src/measure/machine.js";
import { SchedulerSwitch } from "../../src/measure/scheduler-switch.js";
import { DEFAULT_SETTINGS, MAX_RULES, NO_BONUS } from "../../src/settings/defaults.js";
import type { Bonus, ProcessRule } from "../../src/settings/types.js";
import { PEER, underPeer } from "./peer.js";

const { "by-rule": byRule, peer = PEER } = parseArgs({
  options: { "by-rule": { type: "boolean" }, peer: { type: "string" } },
}).values;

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
  const bonus = JSON.parse(line.value) as Bonus | null | typeof PEER;
  if (bonus === PEER) await scheduler.standAside(() => underPeer(peer, hold));
  else if (bonus && byRule) await scheduler.under(NO_BONUS, hold, rulesFor(bonus));
  else await scheduler.under(bonus, hold);
  console.log("held");
}
scheduler.close();
