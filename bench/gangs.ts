/** Jobs that spin at barriers, started together, against the same jobs in turn. */
import { execFileSync } from "node:child_process";
import { geometricMean, mean, ratioOf } from "../src/measure/statistics.js";
import { DEFAULT_SETTINGS } from "../src/settings/defaults.js";
import { detailedRows, type Finding } from "./lib/comparison.js";
import { type JobRequest, Jobs, staggerSeconds } from "./lib/jobs.js";
import { choices, wanted, wholeNumbers } from "./lib/options.js";
import { benchmark, CHALLENGERS, type Contender, contenderOf, type Rig } from "./lib/rig.js";

const PROGRAMS = [
  ...["stencil-gnu", "stencil-llvm", "xgboost", "faiss", "fftw", "graphicsmagick", "tbb"],
  ...["mpich", "openmpi", "lammps"].flatMap((program) => [program, `${program}-bound`]),
];
/** These need micromamba, so they run only where `CASES` asks for them. */
const INFERENCE = process.env.CASES ? ["llama.cpp", "onnxruntime"].filter(wanted) : [];
const COUNTS = wholeNumbers("JOBS", [2, 4, 8]);
const PARTS = choices(
  "PARTS",
  ["together", "glance", "stock", "habits", "cgroups", "quota"],
  ["together", "glance"],
);
/** In every part but `together`. */
const COPIES = 4;
/** The stock scheduler can take minutes, so a glance ends at this multiple of the time in turn. */
const GLANCE_LIMIT = 4;
const QUOTA = { cpu_max: "40000 100000", cpus: 0.4 };
const HABITS = ["OMP_NUM_THREADS=1", "OMP_WAIT_POLICY=passive"];
const TARGET = 1.2;
const STOCK = contenderOf(null);
const AGGSCHED = contenderOf(DEFAULT_SETTINGS.bonus);

interface Entry extends Contender {
  readonly target?: number;
  /** Seconds for each job. */
  time(round: number): Promise<number>;
}

async function alone(jobs: Jobs, program: string): Promise<{ wall: number; cpu: number }> {
  const runs = [await jobs.run({ program, copies: 1 }), await jobs.run({ program, copies: 1 })];
  return {
    wall: mean(runs.map((run) => run.seconds)),
    cpu: mean(runs.map((run) => run.cpu_seconds ?? NaN)),
  };
}

function together(jobs: Jobs, request: JobRequest, what: string, under: Contender): Entry {
  return {
    name: `${request.copies} ${what}, ${under.name}`,
    scheduler: under.scheduler,
    target: under.scheduler === DEFAULT_SETTINGS.bonus ? TARGET : undefined,
    time: async (round) =>
      (await jobs.run({ ...request, stagger_s: staggerSeconds(round) })).seconds / request.copies,
  };
}

/** The first entry is the baseline. */
async function race(rig: Rig, program: string, entries: readonly Entry[]): Promise<Finding[]> {
  if (entries.length < 2) return [];
  const { "s a job": time } = await rig.contest(program, entries, async (round, entry) => ({
    "s a job": await entry.time(round),
  }));
  return detailedRows(program, time, "s a job").map((row, index) => ({
    ...row,
    measure: `${program}, ${entries[index + 1]?.name} / ${entries[0]?.name}`,
    atMost: entries[index + 1]?.target,
  }));
}

async function glance(rig: Rig, jobs: Jobs, program: string): Promise<Finding> {
  return rig.under(null, async () => {
    const inTurn = COPIES * (await alone(jobs, program)).wall;
    const limit_s = GLANCE_LIMIT * inTurn;
    const run = await jobs.run({ program, copies: COPIES, stagger_s: staggerSeconds(0), limit_s });
    const measure = `${program}, ${COPIES} together, stock / in turn, one run`;
    console.error(`  ${measure}: ${(run.seconds / inTurn).toFixed(2)}`);
    return {
      measure: measure + (run.cpu_seconds === null ? ", AT LEAST" : ""),
      value: run.seconds / inTurn,
    };
  });
}

async function underQuota(rig: Rig, jobs: Jobs, program: string): Promise<Finding[]> {
  const request = { program, copies: COPIES, cpu_max: QUOTA.cpu_max };
  // The quotas add up to less than the machine, so all jobs could end as soon as one alone.
  const time = async (): Promise<number> => (await alone(jobs, program)).cpu / QUOTA.cpus / COPIES;
  const label = `${program} in ${QUOTA.cpus} CPUs`;
  const rows = await race(rig, label, [
    { name: "the quota's time", scheduler: null, time },
    ...[STOCK, AGGSCHED].map((under) => together(jobs, request, "limited", under)),
  ]);
  const [stock, ours] = rig.comparisons[`${label}, s a job`]?.settings ?? [];
  const ratio = ratioOf(ours?.samples ?? [], stock?.samples ?? []);
  return [...rows, { measure: `${label}, ${AGGSCHED.name} / stock`, ...ratio, atMost: 1 }];
}

if (INFERENCE.length > 0) execFileSync("make", ["-s", "build/inference"], { stdio: "inherit" });

await benchmark("gangs", {}, async (rig) => {
  const usual = new Jobs(rig.guest);
  const inference = new Jobs(rig.guest, "", "build/inference/bin/python3");
  const habits = (PARTS.includes("habits") ? HABITS : []).map(
    (habit) => [habit, new Jobs(rig.guest, habit)] as const,
  );
  const rows: Finding[] = [];
  const ratios: number[] = [];
  for (const program of [...PROGRAMS.filter(wanted), ...INFERENCE]) {
    const jobs = INFERENCE.includes(program) ? inference : usual;
    for (const runner of [jobs, ...habits.map(([, each]) => each)]) await runner.warm(program);
    const some = { program, copies: COPIES };
    const counted = (PARTS.includes("together") ? COUNTS : []).flatMap((copies) =>
      CHALLENGERS.map((each) => together(jobs, { program, copies }, "together", contenderOf(each))),
    );
    const found = await race(rig, program, [
      { name: "in turn", scheduler: null, time: async () => (await alone(jobs, program)).wall },
      ...counted,
      ...(PARTS.includes("cgroups")
        ? [together(jobs, { ...some, cpu_max: "max" }, "in cgroups", AGGSCHED)]
        : []),
      ...(PARTS.includes("stock") ? [together(jobs, some, "together", STOCK)] : []),
      ...habits.map(([habit, runner]) => together(runner, some, `with ${habit}`, STOCK)),
    ]);
    rows.push(...found);
    ratios.push(...found.slice(0, counted.length).flatMap((row) => (row.atMost ? row.value : [])));
    if (PARTS.includes("glance")) rows.push(await glance(rig, jobs, program));
    if (PARTS.includes("quota")) rows.push(...(await underQuota(rig, jobs, program)));
  }
  if (ratios.length === 0) return rows;
  return [
    ...rows,
    { measure: "Geometric mean, together / in turn", value: geometricMean(ratios), atMost: 1.1 },
  ];
});
