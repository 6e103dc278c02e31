/** Against Linux 7.3, whose stock scheduler gathers a process in one of two cache domains. */
import type { BenchResult } from "../src/measure/paper/result.js";
import { cellRows, runBench } from "./lib/aggsched-bench.js";
import { withGuest } from "./lib/guest.js";
import { report } from "./lib/report.js";

const BONUS = "5M,5M,5M";
const FLAGS = `--bonus ${BONUS} --no-limit --run-time 1s --pattern read,write`;
const CACHE_AWARE_SWITCH = "/sys/kernel/debug/sched/llc_balancing/enabled";

function measure(name: string, coresPerDomain: number, flags: string): Promise<BenchResult> {
  const smp = `${2 * coresPerDomain},sockets=2,cores=${coresPerDomain}`;
  return withGuest({ kernel: "7.3", smp }, async (guest) => {
    if ((await guest.output(`cat ${CACHE_AWARE_SWITCH}`)) !== "1") {
      throw new Error("The stock scheduler's cache-aware balancing is off.");
    }
    return runBench(guest, name, `${FLAGS} ${flags}`);
  });
}

const crowd = await measure("domains-crowd", 2, "--block 512K,4M");
// The stock scheduler gathers only a process whose running threads fit in a domain with room to spare.
const fitting = await measure("domains-fitting", 4, "--block 512K --processes 2 --threads 2");
report("domains", [...cellRows(crowd, BONUS), ...cellRows(fitting, BONUS)], {
  machines: [crowd.machine, fitting.machine],
});
