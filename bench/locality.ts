/** How near threads stay to their data, and at what cost in idle CPUs, against the stock scheduler. */
import { traceKernel } from "../test/harness/ftrace.js";
import type { MachineOptions } from "../test/harness/qemu.js";
import type { Comparison, Finding } from "./lib/comparison.js";
import { COUNTED, ROUNDS, wanted } from "./lib/options.js";
import { PEER } from "./lib/peer.js";
import { type Layout, PLACEMENT_EVENTS, placementOf } from "./lib/placement.js";
import { report, type Row } from "./lib/report.js";
import { againstStock, type Rig, withRig } from "./lib/rig.js";

const NAMES = ["sysbench", "nap", "spin"];
const MOVES_ALLOWED = 1.2;
const SETTLED_PERCENT = 90;

interface Load {
  readonly label: string;
  readonly command: string;
  /** Each of its processes fits in a domain, so the question is whether it settles in one. */
  readonly fits?: boolean;
}

function stress(kind: string, processes: number, threads: number, seconds: number): Load {
  const groups = Array<string>(processes).fill(`${kind}:${threads}:0:-1`);
  return {
    label: `${processes} x ${threads} threads that ${kind}`,
    command: `echo ${seconds * 1000} | guest-stress ${groups.join(" ")}`,
  };
}

const MACHINES: readonly { machine: MachineOptions; layout: Layout; loads: readonly Load[] }[] = [
  {
    machine: { smp: "8,sockets=2,cores=2,threads=2" },
    layout: { cpus: 8, cpusPerDomain: 4, cpusPerNode: 8 },
    loads: [
      {
        label: "sysbench at 600 a second",
        command: "chrt --other 0 sysbench cpu --threads=4 --rate=600 --time=3 run",
      },
    ],
  },
  {
    machine: { smp: "8,sockets=4,cores=2", numa: [{ cpus: "0-3" }, { cpus: "4-7" }] },
    layout: { cpus: 8, cpusPerDomain: 2, cpusPerNode: 4 },
    loads: [2, 12, 48].flatMap((count) => [stress("nap", 1, count, 1), stress("nap", count, 1, 1)]),
  },
  {
    // Its stock scheduler gathers a process whose running threads leave room to spare in a domain.
    machine: { kernel: "7.3", smp: "8,sockets=2,cores=4" },
    layout: { cpus: 8, cpusPerDomain: 4, cpusPerNode: 8 },
    loads: ["spin", "nap"].map((kind) => ({ ...stress(kind, 2, 2, 3), fits: true })),
  },
];

/** A count may well be 0, so these rows give the medians themselves rather than their ratio. */
function rowsOf(
  measure: string,
  { stock, settings }: Comparison,
  unit: string,
  targetFrom: (baseline: number) => Pick<Row, "atMost" | "atLeast">,
): Finding[] {
  return settings.map(({ name, median }) => ({
    measure: `${measure} at ${name}`,
    value: median,
    unit,
    medians: { own: median, baseline: stock.median, unit },
    ...(name === PEER ? {} : targetFrom(stock.median)),
  }));
}

const tenths = (value: number): number => Math.round(10 * value) / 10;

async function measure(
  rig: Rig,
  layout: Layout,
  { label, command, fits }: Load,
): Promise<Finding[]> {
  const { domains, nodes, settled, wasted } = await rig.contest(label, againstStock(), async () => {
    const events = await traceKernel(rig.guest, PLACEMENT_EVENTS, command);
    const placement = placementOf(events, NAMES, layout);
    return {
      domains: placement.domainMoves,
      nodes: placement.nodeMoves,
      settled: tenths(100 * placement.settledShare),
      wasted: tenths(1000 * placement.wastedS),
    };
  });
  if (fits) {
    return rowsOf(`${label}, in one domain`, settled, "%", (baseline) => ({
      atLeast: Math.max(SETTLED_PERCENT, baseline),
    }));
  }
  const moves = (across: string, comparison: Comparison): Finding[] =>
    rowsOf(`${label}, across ${across}`, comparison, "moves", (baseline) => ({
      atMost: tenths(MOVES_ALLOWED * baseline),
    }));
  return [
    ...moves("domains", domains),
    ...(layout.cpusPerNode < layout.cpus ? moves("nodes", nodes) : []),
    ...rowsOf(`${label}, idle beside a waiter`, wasted, "ms", (atMost) => ({ atMost })),
  ];
}

const rows: Row[] = [];
const runs: unknown[] = [];
for (const { machine, layout, loads } of MACHINES) {
  const chosen = loads.filter(({ label }) => wanted(label));
  if (chosen.length === 0) continue;
  // A counted clock leaves out the waits for a host that has fewer cores than the guest.
  await withRig({ ...machine, icount: COUNTED, icountShift: 1 }, async (rig) => {
    for (const load of chosen) {
      const findings = await measure(rig, layout, load);
      const how = COUNTED ? "counted" : rig.machine.execution;
      rows.push(...findings.map((finding): Row => ({ ...finding, how })));
    }
    runs.push({ machine: rig.machine, comparisons: rig.comparisons });
  });
}
report("locality", rows, { rounds: ROUNDS, runs });
