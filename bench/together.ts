/**
 * The share of a job's CPU time in which all of its runnable threads ran. With more vCPUs than the
 * host has cores, a spinning job's time means nothing, and this does.
 */
import { sumOf } from "../src/base/sum.js";
import { measureTogetherness } from "../test/harness/togetherness.js";
import { COUNTED, wanted } from "./lib/options.js";
import { report, type Row } from "./lib/report.js";
import { againstStock, withRig } from "./lib/rig.js";

/** The vCPUs then take turns by instruction count, so the host cannot hold one of them back. */
const RUN = {
  pattern: "barrier",
  block: 64 << 10,
  staggerUs: 5300,
  warmupMs: 200,
  durationMs: 600,
} as const;

const rows: Row[] = [];
const details = [];
for (const cpus of [4, 8]) {
  for (const domains of [1, 2]) {
    const cases = [
      { kind: "narrow", processes: 4, threads: cpus / 2 },
      { kind: "wide", processes: 3, threads: cpus },
    ]
      .map(({ kind, ...shape }) => ({
        label: `${cpus} vCPUs, ${domains} LLC, ${kind}: ${shape.processes} x ${shape.threads} threads`,
        shape,
      }))
      .filter(({ label }) => wanted(label));
    if (cases.length === 0) continue;

    const smp = `${cpus},sockets=${domains},cores=${cpus / domains}`;
    const machine = await withRig({ smp, icount: COUNTED }, async (rig) => {
      for (const { label, shape } of cases) {
        const found = await rig.contest(label, againstStock(), async () => {
          const jobs = await measureTogetherness(rig.guest, { ...RUN, ...shape });
          const used = sumOf(jobs, (job) => job.cpu_seconds);
          return {
            "%": (100 * sumOf(jobs, (job) => job.share * job.cpu_seconds)) / used,
            "% in the worst job": 100 * Math.min(...jobs.map((job) => job.share)),
            // Idle CPUs would be a cheap way to a high share.
            "% busy": (100 * used) / (cpus * (RUN.durationMs / 1000)),
          };
        });
        const { stock, settings } = found["%"];
        rows.push(
          ...[stock, ...settings].map(({ name, median }, index): Row => ({
            measure: `${label}, ${name}`,
            value: median,
            unit: "%",
            atLeast: index === 1 ? 90 : undefined,
            how: COUNTED ? "counted" : rig.machine.execution,
          })),
        );
      }
      return { machine: rig.machine, comparisons: rig.comparisons };
    });
    details.push(machine);
  }
}
report("together", rows, details);
