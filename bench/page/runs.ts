/** The benchmark runs behind docs/performance.md. Each saves into a folder of its name. */
interface Run {
  readonly script: string;
  /** What the script calls its result, if not by its own name. */
  readonly result?: string;
  readonly env?: Readonly<Record<string, string>>;
}

const ALL = {
  jobs: {
    script: "gangs",
    env: { JOBS: "4", WITHIN: "10", CASES: "^(?!mpich-bound|openmpi$|lammps$)" },
  },
  wide: { script: "wide", env: { ROUNDS: "6" } },
  machines: { script: "machines" },
  remedies: {
    script: "gangs",
    env: { CASES: "stencil-gnu|xgboost", PARTS: "habits,cgroups,quota" },
  },
  limit: { script: "limit" },
  servers: { script: "servers", env: { CASES: "saturated", ROUNDS: "12", PEER: "1" } },
  hackbench: { script: "neutral", env: { CASES: "hackbench", ROUNDS: "6", PEER: "1" } },
  "servers-counted": {
    script: "servers",
    result: "servers-counted",
    env: { CASES: "saturated|half", COUNTED: "1" },
  },
  latency: {
    script: "latency",
    result: "latency-counted",
    env: { CASES: ", (every|socket)", COUNTED: "1" },
  },
  threaded: { script: "threaded", env: { JOBS: "4", ROUNDS: "8" } },
  neutral: { script: "neutral", result: "neutral-counted", env: { COUNTED: "1", ROUNDS: "2" } },
  pingpong: { script: "pingpong", env: { CASES: "^timed", ROUNDS: "6" } },
  "pingpong-counted": {
    script: "pingpong",
    result: "pingpong-counted",
    env: { CASES: "^counted" },
  },
  locality: { script: "locality", env: { CASES: "^(1 x (12|48)|(12|48) x 1) " } },
  daemon: { script: "daemon" },
} satisfies Record<string, Run>;

export type RunName = keyof typeof ALL;
export const RUNS: Readonly<Record<RunName, Run>> = ALL;

export function resultPath(folder: string, name: RunName): string {
  const { script, result = script } = RUNS[name];
  return `${folder}/${name}/${result}.json`;
}
