/** Real servers, saturated and half loaded. Each shares the guest with its client. */
import { barRows, detailedRows, type Finding } from "./lib/comparison.js";
import { COUNTED, wanted, wholeNumbers } from "./lib/options.js";
import {
  causeRows,
  causesOf,
  countDuring,
  type Counters,
  extract,
  type Latencies,
} from "./lib/probe.js";
import { againstStock, ask, benchmark, type Rig } from "./lib/rig.js";
import { NGINX, type Server, SERVERS } from "./lib/servers.js";

const [SAMPLE_MS = NaN] = wholeNumbers("SAMPLE_MS", [COUNTED ? 100 : 700]);
const WRK_TARGET = 0.7;
/** The stock scheduler's CPUs are this busy at half load. */
const HALF = 0.5;
/** Long enough for a 99th percentile of the slowest server. */
const HALF_SAMPLE_MS = Math.max(SAMPLE_MS, 1500);
const SIZING = { steps: 3, sampleMs: 350 };

/** A rate of 0 saturates. */
type Load = (rate: number, sampleMs?: number) => Promise<Counters & Latencies>;

async function connect(rig: Rig, server: Server): Promise<Load> {
  await server.start(rig.guest);
  const words = [server.greeting ?? "", server.request, server.proof, server.ending].map(
    (text) => `'${Buffer.from(text, "latin1").toString("hex")}'`,
  );
  const client = await rig.guest.start(`exec bench-client ${server.port} ${words.join(" ")}`);
  return async (rate, sampleMs = SAMPLE_MS) =>
    JSON.parse(await ask(client, `${Math.ceil(rate)} ${sampleMs}`)) as Counters & Latencies;
}

function busyNs(rig: Rig, { elapsed_ns, idle_ns }: Counters): number {
  return rig.machine.cpus * elapsed_ns - idle_ns;
}

async function saturated(rig: Rig, label: string, load: Load): Promise<Finding[]> {
  const found = await rig.contest(label, againstStock(), async () => {
    const run = await load(0);
    return { us: (1000 * SAMPLE_MS) / run.count, ...causesOf(run) };
  });
  return [
    ...detailedRows(`${label}, time`, found.us, "us"),
    ...barRows(`${label}, time`, found.us),
    ...causeRows(found),
  ];
}

/** Half the saturated rate would be far more than half the load, as saturation batches the work. */
async function findHalfRate(rig: Rig, load: Load): Promise<number> {
  let rate = 0;
  for (let step = 0; step < SIZING.steps; step++) {
    const run = await load(rate, SIZING.sampleMs);
    const busy = busyNs(rig, run) / (rig.machine.cpus * run.elapsed_ns);
    rate = ((1000 * run.count) / SIZING.sampleMs) * (step === 0 ? HALF / 2 : HALF / busy);
  }
  return rate;
}

async function halfLoaded(rig: Rig, label: string, load: Load): Promise<Finding[]> {
  const rate = await rig.under(null, () => findHalfRate(rig, load));
  const found = await rig.contest(label, againstStock(), async () => {
    const run = await load(rate, HALF_SAMPLE_MS);
    return {
      "us of CPU": busyNs(rig, run) / run.count / 1000,
      "us p99": run.p99_ns / 1000,
      "us mean": run.mean_ns / 1000,
      "% busy": (100 * busyNs(rig, run)) / (rig.machine.cpus * run.elapsed_ns),
      ...causesOf(run),
    };
  });
  return [
    ...detailedRows(`${label}, CPU time`, found["us of CPU"], "us"),
    ...detailedRows(`${label}, p99`, found["us p99"], "us"),
    ...causeRows(found),
  ];
}

async function underWrk(rig: Rig, label: string): Promise<Finding[]> {
  const found = await rig.contest(label, againstStock(), async () => {
    const command = `wrk -t 2 -c 32 -d 1s http://127.0.0.1:${NGINX.port}/`;
    const { output, counters } = await countDuring(rig, command, /(\d+) requests in/);
    if (/Non-2xx|Socket errors/.test(output)) throw new Error(`Requests failed:\n${output}`);
    return { us: 1e6 / extract(output, /Requests\/sec: *([\d.]+)/), ...causesOf(counters) };
  });
  return [...detailedRows(`${label}, time`, found.us, "us", WRK_TARGET), ...causeRows(found)];
}

await benchmark(COUNTED ? "servers-counted" : "servers", { icount: COUNTED }, async (rig) => {
  const rows = [];
  for (const server of SERVERS) {
    const all = {
      saturated,
      "half loaded": halfLoaded,
      ...(server === NGINX && { "under wrk": underWrk }),
    };
    const cases = Object.entries(all).filter(([name]) => wanted(`${server.name} ${name}`));
    if (cases.length === 0) continue;
    const load = await connect(rig, server);
    // The first requests also have the server's code translated.
    await load(0, 2 * SAMPLE_MS);
    for (const [name, measure] of cases)
      rows.push(...(await measure(rig, `${server.name} ${name}`, load)));
  }
  return rows;
});
