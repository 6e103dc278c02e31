/** What each table of docs/performance.md shows. The strings in the cells are the scripts' labels. */
import { settingName } from "../../src/measure/scheduler-switch.js";
import { DEFAULT_SETTINGS } from "../../src/settings/defaults.js";
import { PEER } from "../lib/peer.js";
import type { Figures } from "./figures.js";
import type { RunName } from "./runs.js";

/** The first row holds the titles. */
export type Table = (from: (run: RunName) => Figures) => string[][];

const OURS = settingName(DEFAULT_SETTINGS.bonus);

/** A row for each label, under its title. */
function rowsOf(titles: Record<string, string>, cells: (label: string) => string[]): string[][] {
  return Object.entries(titles).map(([label, title]) => [title, ...cells(label)]);
}

const PROGRAMS = {
  "stencil-gnu": "Stencil, GNU OpenMP",
  "stencil-llvm": "Stencil, LLVM OpenMP",
  xgboost: "xgboost",
  faiss: "faiss",
  fftw: "FFTW",
  graphicsmagick: "GraphicsMagick",
  tbb: "TBB",
  "llama.cpp": "llama.cpp",
  onnxruntime: "ONNX Runtime",
  mpich: "MPICH, ranks not bound",
  "openmpi-bound": "Open MPI, ranks bound",
  "lammps-bound": "LAMMPS on Open MPI, ranks bound",
};

const REMEDIES = {
  ", 4 with OMP_NUM_THREADS=1, stock / in turn": "Stock, `OMP_NUM_THREADS=1`",
  ", 4 with OMP_WAIT_POLICY=passive, stock / in turn": "Stock, `OMP_WAIT_POLICY=passive`",
  [`, 4 in cgroups, ${OURS} / in turn`]: "aggsched, a cgroup each",
  " in 0.4 CPUs, 4 limited, stock / the quota's time": "Stock, limited to 0.4 CPUs each",
  [` in 0.4 CPUs, 4 limited, ${OURS} / the quota's time`]: "aggsched, limited to 0.4 CPUs each",
};

const SHARERS = {
  "32K read": "Reading 32K",
  "512K read": "Reading 512K",
  "4M read": "Reading 4M",
  "512K write": "Writing 512K",
  pool: "A pool",
};

const SERVERS = ["memcached", "Redis", "nginx", "HAProxy", "PostgreSQL"];

const NEIGHBOURS = {
  SCHED_IDLE: "`SCHED_IDLE` work",
  "nice 19": "nice 19",
  "nice 0": "nice 0",
  "small pool": "A pool of 3 threads",
  "large pool": "A pool of 40",
  gangs: "Parallel jobs",
  crowd: "1,000 threads",
};

const THREADED = {
  "4 x numpy": "numpy inverting matrices, four jobs",
  "4 x dgemv": "Small OpenBLAS calls, four jobs",
  "dgemv beside a busy thread": "The same, one job beside a busy thread",
  "wide-dgemv in 0.5 CPUs": "The same from 8 threads, limited to 0.5 CPUs",
  "4 x tesseract": "Tesseract on one line of text, four jobs",
  "4 x jvm": "A JVM's parallel collector, four jobs",
  "jvm in 0.5 CPUs": "The same, one job limited to 0.5 CPUs",
  "4 x go": "Go's collector, four jobs",
  "go beside a busy thread": "The same, one job beside a busy thread",
  "go in 0.5 CPUs": "The same, one job limited to 0.5 CPUs",
  "4 x zstd": "zstd, four jobs",
  "4 x x264": "x264, four jobs",
  "stencil-gnu beside a busy thread": "The stencil beside a busy thread",
  "zstd beside a busy thread": "zstd beside a busy thread",
  "zstd beside 6 that wait by yielding": "zstd beside 6 processes that yield",
};

const NEUTRAL = {
  "parallel compile": "A parallel compile, counted",
  "hackbench, processes": "hackbench with processes, counted",
  "hackbench, threads": "hackbench with threads, counted",
};

const NAPPERS = {
  "1 x 12": "12 in one process",
  "12 x 1": "12 processes",
  "1 x 48": "48 in one process",
  "48 x 1": "48 processes",
};

const SIMULATED: Readonly<Record<string, string>> = {
  ", jobs of 4 against in turn, worse of 2 and 4 deep": "Jobs of 4 threads, against in turn",
  ", jobs as wide as the machine": "Jobs as wide as the machine",
  ", jobs of 16 ranks": "Jobs of 16 ranks",
  ", one job twice as wide": "One job twice as wide as the machine, with steps of 4 ms",
  ", mixed jobs against the best packing, mean of 5":
    "Mixed jobs with cpusets and quotas, against the best packing",
  ", 200 limited pods, worst share of a process":
    "200 limited pods: a process's share, % off at worst",
  ", single sleepers, idle beside a waiter": "% idle beside a waiter in the node: sleepers",
  ", pairs that talk, idle beside a waiter": "The same: pairs that talk",
  ", teams with serial phases, idle beside a waiter": "The same: teams with phases of 2 ms",
  " against 8, steps of a wakeup": "Steps of a wake-up, against 8 CPUs",
  " against 8, steps of a pick": "Steps of a pick",
  " against 8, steps of a tick": "Steps of a tick",
  " against 8, longest callback": "Steps of the longest callback",
};

const DAEMON = {
  "Resident memory": "Memory, unwatched",
  "Resident memory, watched under churn": "Memory, watched while processes come and go",
  "Wake-ups, unwatched": "Wake-ups, unwatched",
  "Reattach after hotplug, slowest": "Scheduling again after CPU hotplug, at worst",
  "Answer to unload beside 1,000 threads": "Answering `unload` beside 1,000 threads",
};

export const TABLES: Readonly<Record<string, Table>> = {
  jobs: (from) => [
    ["Four jobs of", "Stock", "aggsched"],
    ...rowsOf(PROGRAMS, (program) => [
      from("jobs").ratioOrMore(`${program}, 4 together, stock / in turn, one run`),
      from("jobs").ratio(`${program}, 4 together, ${OURS} / in turn`),
    ]),
  ],
  remedies: (from) => [
    ["Four jobs", "Stencil", "xgboost"],
    ...rowsOf(REMEDIES, (remedy) =>
      ["stencil-gnu", "xgboost"].map((program) => from("remedies").ratio(program + remedy)),
    ),
  ],
  wide: (from) => [
    ["Threads for each CPU", "Stock", "aggsched"],
    ...[1.5, 2, 4].map((width) => [
      `${width}`,
      ...["stock", "aggsched"].map((name) =>
        from("wide").ratio(`barrier at ${width} times as wide, ${name}`),
      ),
    ]),
  ],
  machines: (from) => [
    ["Measure", "16 CPUs", "64", "256"],
    ...rowsOf(SIMULATED, (measure) =>
      [16, 64, 256].map((cpus) => from("machines").ratio(`${cpus} CPUs${measure}`)),
    ),
  ],
  sharing: (from) => [
    ["Load", "Stock", "aggsched"],
    ...rowsOf(SHARERS, (load) =>
      ["stock", OURS].map((name) => from("limit").ratio(`${load} / limit at ${name}`)),
    ),
  ],
  latency: (from) => [
    ["Beside", "Mean", "99th percentile"],
    ...rowsOf(NEIGHBOURS, (scene) =>
      ["mean", "p99"].map((statistic) =>
        from("latency").range(
          RegExp(`^${scene} \\((every .*|socket), ${statistic}\\) at ${OURS}$`),
        ),
      ),
    ),
  ],
  saturated: (from) => {
    const cells = (run: RunName, measure: string): string[] =>
      [OURS, PEER, `${OURS}, against the bar`].map((at) => from(run).ratio(`${measure} at ${at}`));
    return [
      ["Saturated", "aggsched", "scx_simple", "aggsched against the slower of the other two"],
      ...SERVERS.map((server) => [server, ...cells("servers", `${server} saturated, time`)]),
      ...["processes", "threads"].map((kind) => [
        `hackbench with ${kind}`,
        ...cells("hackbench", `hackbench, ${kind}`),
      ]),
    ];
  },
  servers: (from) => [
    ["Server", "Saturated, counted", "Half load, counted", "Its 99th percentile"],
    ...SERVERS.map((server) => [
      server,
      ...["saturated, time", "half loaded, CPU time", "half loaded, p99"].map((measure) =>
        from("servers-counted").ratio(`${server} ${measure} at ${OURS}`),
      ),
    ]),
  ],
  programs: (from) => [
    ["Program", "Time"],
    ...rowsOf(THREADED, (label) => [from("threaded").ratio(`${label} at ${OURS}`)]),
    ...rowsOf(NEUTRAL, (label) => [from("neutral").ratio(`${label} at ${OURS}`)]),
    [
      "sysbench cpu, memory and mutex, counted",
      from("neutral").range(RegExp(`^sysbench .* at ${OURS}$`)),
    ],
  ],
  wakeups: (from) => {
    const pairs = (run: RunName, how: string, count: number): string[] =>
      ["pipe", "futex"].map((kind) => from(run).ratio(`${how}, ${kind} x ${count} at ${OURS}`));
    return [
      ["Pairs", "By a pipe", "By a futex"],
      ...[1, 2, 4, 8].map((count) => [`${count}`, ...pairs("pingpong", "timed", count)]),
      ...[1, 8].map((count) => [
        `${count}, counted`,
        ...pairs("pingpong-counted", "counted", count),
      ]),
    ];
  },
  locality: (from) => [
    ["Threads that run and sleep", "Across domains", "Across nodes", "ms idle while one waits"],
    ...rowsOf(NAPPERS, (shape) =>
      ["across domains", "across nodes", "idle beside a waiter"].map((measure) =>
        from("locality").beside(`${shape} threads that nap, ${measure} at ${OURS}`),
      ),
    ),
  ],
  daemon: (from) => [
    ["The daemon", "Result"],
    ...rowsOf(DAEMON, (measure) => [from("daemon").amount(measure)]),
  ],
};
