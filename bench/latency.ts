/** Wake-up latency of ordinary threads: cases that users meet, and a sweep that hides no cliff. */
import { mean } from "../src/measure/statistics.js";
import { detailedRows, type Finding } from "./lib/comparison.js";
import { beside, busyProcesses, type Neighbour, workloadNeighbour } from "./lib/neighbours.js";
import { COUNTED, wanted, wholeNumbers } from "./lib/options.js";
import { extract, type Latencies } from "./lib/probe.js";
import { againstStock, benchmark, type Rig } from "./lib/rig.js";

const TARGET = 1.1;
const [CPUS = NaN] = wholeNumbers("CPUS", [COUNTED ? 1 : 2]);
const [SAMPLE_MS = NaN] = wholeNumbers("SAMPLE_MS", [300]);
const PERIODS_US = [200, 500, 1000, 2000, 3000, 5000, 10_000, 20_000];
/** Longer periods get more threads, so that every sample has enough wake-ups for a percentile. */
const MAX_GAP_US = 3000;

interface Probe {
  readonly name: string;
  /** Milliseconds, by statistic. */
  run(rig: Rig): Promise<Record<string, number>>;
}

async function runSleeper(rig: Rig, words: string): Promise<Latencies> {
  return JSON.parse(await rig.output(`exec bench-sleeper ${words}`, true)) as Latencies;
}

function sleeper(name: string, words: string): Probe {
  return {
    name,
    async run(rig) {
      const { mean_ns, p99_ns } = await runSleeper(rig, `${words} ${SAMPLE_MS}`);
      return { mean: mean_ns / 1e6, p99: p99_ns / 1e6 };
    },
  };
}

function cyclictest(flags: string): Probe {
  return {
    name: `cyclictest ${flags}`,
    async run(rig) {
      const output = await rig.output(`exec cyclictest --policy=other -q -D 1 ${flags}`, true);
      const threads = output.split("\n").filter((line) => line.startsWith("T:"));
      if (threads.length === 0) throw new Error(`cyclictest gave no result:\n${output}`);
      return { mean: mean(threads.map((line) => extract(line, /Avg: *(\d+)/))) / 1000 };
    },
  };
}

const LONGEST_WAIT: Probe = {
  name: "10 ms sleeper",
  run: async (rig) => ({ longest: (await runSleeper(rig, "timer 10000 1 1500")).max_ns / 1e6 }),
};

const SWEEP = [
  ...PERIODS_US.map((us) =>
    sleeper(`every ${us / 1000} ms`, `timer ${us} ${Math.ceil(us / MAX_GAP_US)}`),
  ),
  sleeper("socket", "socket 2000 1"),
];

function sysbench(prefix: string, threads = CPUS): Neighbour {
  const command = `${prefix} stdbuf -oL sysbench cpu --threads=${threads} --time=0 --events=1000000000 run`;
  return { command, ready: /Threads started/ };
}

function stressNg(flags: string): Neighbour {
  return { command: `stress-ng --temp-path /run ${flags}`, ready: /dispatching hogs/ };
}

/** The workers of a saturated server, which each run briefly and sleep. */
function pool(threads: number): Neighbour {
  return { command: `guest-stress serve:${threads}:0:-1`, ready: /\n/ };
}

const PERIODIC_REALTIME: Neighbour = {
  command: "stdbuf -oL cyclictest -q --smp -p 50 -d 0 -i 1000",
  ready: /cpu_dma_latency/,
};

const ANY = [cyclictest("-i 1000"), ...SWEEP];
const SCENES: readonly (readonly [string, readonly Neighbour[], readonly Probe[]])[] = [
  ["SCHED_IDLE", [sysbench("chrt -i 0")], ANY],
  ["nice 19", [sysbench("nice -n 19")], ANY],
  ["nice 0", [sysbench("")], ANY],
  [
    "gangs",
    [
      workloadNeighbour({
        pattern: "barrier",
        processes: 4,
        threads: CPUS,
        staggerUs: 5300,
        feignPause: true,
      }),
    ],
    SWEEP,
  ],
  ["small pool", [pool(3 * CPUS)], SWEEP],
  ["large pool", [pool(40 * CPUS)], SWEEP],
  ["crowd", [workloadNeighbour({})], SWEEP],
  [
    "audio, 16 busy and forks",
    [stressNg("--fork 1"), sysbench("", 16)],
    [cyclictest("-t 2 -d 0 -i 2667")],
  ],
  [
    "real-time, 40% busy",
    [
      stressNg(`--cpu ${CPUS} --cpu-load 40 --cpu-load-slice 4 --cpu-method loop`),
      PERIODIC_REALTIME,
    ],
    [cyclictest("-t 2 -d 0 -i 3000")],
  ],
  ["32 busy a CPU", [busyProcesses(32 * CPUS)], [LONGEST_WAIT]],
];

/** At 4 ns an instruction, a counted sample takes about as long as a timed one. */
const MACHINE = { smp: CPUS, icount: COUNTED, icountShift: 2 };

await benchmark(COUNTED ? "latency-counted" : "latency", MACHINE, async (rig) => {
  const rows: Finding[] = [];
  for (const [scene, neighbours, all] of SCENES) {
    const probes = all.filter(({ name }) => wanted(`${scene}, ${name}`));
    if (probes.length === 0) continue;
    // The neighbours start anew for each sample, as switching schedulers in a crowd is slow.
    const found = await rig.contest(scene, againstStock(), () =>
      beside(rig.guest, neighbours, async () => {
        const sample: Record<string, number> = {};
        for (const probe of probes) {
          for (const [statistic, ms] of Object.entries(await probe.run(rig))) {
            sample[`(${probe.name}, ${statistic})`] = ms;
          }
        }
        return sample;
      }),
    );
    for (const [name, comparison] of Object.entries(found)) {
      rows.push(...detailedRows(`${scene} ${name}`, comparison, "ms", TARGET));
    }
  }
  return rows;
});
