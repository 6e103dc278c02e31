/** The cost of a wake-up: pairs that wake each other in turn, timed and then counted. */
import { detailedRows, type Finding } from "./lib/comparison.js";
import { wanted } from "./lib/options.js";
import { causeRows, causesOf, countDuring, type Counters, extract } from "./lib/probe.js";
import { againstStock, benchmark, type Rig } from "./lib/rig.js";

const STRESS_LINE = String.raw`\] switch +`;

interface Case {
  readonly label: string;
  /** `ns` is for one operation. */
  run(rig: Rig): Promise<{ ns: number; counters: Counters }>;
}

function pairs(counts: readonly number[], durationMs: number, how: string): Case[] {
  return ["pipe", "futex"].flatMap((kind) =>
    counts.map((count) => ({
      label: `${how}, ${kind} x ${count}`,
      async run(rig: Rig) {
        const json = await rig.output(`bench-pingpong ${kind} ${count} ${durationMs}`);
        const counters = JSON.parse(json) as Counters;
        return { ns: counters.elapsed_ns / counters.count, counters };
      },
    })),
  );
}

function stressNg(workers: number): Case {
  return {
    label: `timed, stress-ng --switch ${workers}`,
    async run(rig) {
      const command = `stress-ng --switch ${workers} --timeout 1 --metrics-brief --temp-path /run`;
      const { output, counters } = await countDuring(rig, command, RegExp(`${STRESS_LINE}(\\d+)`));
      const seconds = extract(output, RegExp(`${STRESS_LINE}\\d+ +([\\d.]+)`));
      return { ns: (1e9 * seconds) / counters.count, counters };
    },
  };
}

async function measure(name: string, icount: boolean, all: readonly Case[]): Promise<void> {
  const cases = all.filter(({ label }) => wanted(label));
  if (cases.length === 0) return console.log(`CASES matches no case of ${name}.`);
  const unit = icount ? "instructions" : "ns";
  await benchmark(name, { icount }, async (rig) => {
    const rows: Finding[] = [];
    for (const each of cases) {
      const found = await rig.contest(each.label, againstStock(), async () => {
        const { ns, counters } = await each.run(rig);
        return { each: ns, ...causesOf(counters) };
      });
      rows.push(...detailedRows(each.label, found.each, unit), ...causeRows(found));
    }
    return rows;
  });
}

await measure("pingpong", false, [...pairs([1, 2, 4, 8], 400, "timed"), stressNg(2), stressNg(8)]);
await measure("pingpong-counted", true, pairs([1, 8], 30, "counted"));
