/** Work that has nothing to gain from aggregation, at the defaults. */
import { barRows, ratioRows } from "./lib/comparison.js";
import { COUNTED, wanted } from "./lib/options.js";
import { benchmark, CHALLENGERS } from "./lib/rig.js";

const SYSBENCH = "sysbench --threads=8 --time=0";

/** Each is a fixed amount of work. */
const LOADS = {
  "hackbench, processes": "hackbench --process --groups 4 --loops 200",
  "hackbench, threads": "hackbench --threads --groups 4 --loops 200",
  "sysbench cpu": `${SYSBENCH} --events=700 cpu run`,
  "sysbench memory": `${SYSBENCH} --memory-block-size=1M --memory-total-size=2G memory run`,
  "sysbench mutex": `${SYSBENCH} --mutex-locks=20000 --mutex-loops=2000 mutex run`,
  "parallel compile":
    "printf '%s\\0' native/workload/*.c | xargs -0 -n1 -P4 cc -D_GNU_SOURCE -c -o /dev/null",
};

await benchmark(COUNTED ? "neutral-counted" : "neutral", { icount: COUNTED }, async (rig) => {
  const rows = [];
  for (const [label, command] of Object.entries(LOADS)) {
    if (!wanted(label)) continue;
    const timed = `s=$EPOCHREALTIME; ${command} >/dev/null && echo "$s $EPOCHREALTIME"`;
    const seconds = async (): Promise<number> => {
      const [start = NaN, end = NaN] = (await rig.output(timed)).split(" ").map(Number);
      return end - start;
    };
    // The first run also fetches the programs from the host.
    await seconds();
    const found = await rig.compare(label, CHALLENGERS, seconds);
    if (label.startsWith("hackbench"))
      rows.push(...ratioRows(label, found), ...barRows(label, found));
    else rows.push(...ratioRows(label, found, 1.03));
  }
  return rows;
});
