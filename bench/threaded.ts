/** Threaded programs that do not spin, and one that does, alone and beside other work. */
import { detailedRows } from "./lib/comparison.js";
import { type JobRequest, Jobs, staggerSeconds } from "./lib/jobs.js";
import { beside, busyProcesses, workloadNeighbour } from "./lib/neighbours.js";
import { wanted, wholeNumbers } from "./lib/options.js";
import { benchmark, CHALLENGERS } from "./lib/rig.js";

interface Case extends JobRequest {
  readonly label: string;
  readonly neighbours: Parameters<typeof beside>[1];
}

const CASES: readonly Case[] = [
  ...["numpy", "dgemv", "tesseract", "jvm", "go", "zstd", "x264"].flatMap((program) =>
    wholeNumbers("JOBS", [1, 4]).map((copies) => ({
      label: `${copies} x ${program}`,
      program,
      copies,
      neighbours: [],
    })),
  ),
  ...["stencil-gnu", "dgemv", "go", "zstd"].map((program) => ({
    label: `${program} beside a busy thread`,
    program,
    copies: 1,
    neighbours: [busyProcesses(1)],
  })),
  ...["wide-dgemv", "jvm", "go"].map((program) => ({
    label: `${program} in 0.5 CPUs`,
    program,
    copies: 1,
    cpu_max: "50000 100000",
    neighbours: [],
  })),
  ...[2, 6].map((processes) => ({
    label: `zstd beside ${processes} that wait by yielding`,
    program: "zstd",
    copies: 1,
    neighbours: [workloadNeighbour({ processes, threads: 1, block: 0 })],
  })),
];

await benchmark("threaded", {}, async (rig) => {
  const jobs = new Jobs(rig.guest);
  const rows = [];
  for (const { label, neighbours, ...request } of CASES.filter((each) => wanted(each.label))) {
    await jobs.warm(request.program);
    const time = await beside(rig.guest, neighbours, () =>
      rig.compare(
        label,
        CHALLENGERS,
        async (round) => (await jobs.run({ ...request, stagger_s: staggerSeconds(round) })).seconds,
      ),
    );
    rows.push(...detailedRows(label, time, "s", 1.03));
  }
  return rows;
});
