/**
 * Whether our programs take more instructions on a large machine, or among many cgroups. The clock
 * counts instructions, so the kernel's run time for each program is a count. It leaves out timers.
 * The other CPUs idle and the other cgroups are empty: vCPUs share that clock, and a busy one's
 * instructions would be charged to any program that it interrupted.
 */
import { sumOf } from "../src/base/sum.js";
import { DEFAULT_SETTINGS } from "../src/settings/defaults.js";
import { ROUNDS, wanted } from "./lib/options.js";
import { report, type Row } from "./lib/report.js";
import { type Rig, withRig } from "./lib/rig.js";

const TARGET = 1.25;
/** Booting 64 vCPUs that take turns is mostly waiting, which a faster clock and one at a time cut. */
const MACHINE = { icount: true, icountShift: 2, kernelArgs: "cpuhp.parallel=0 nowatchdog" };
const NS_PER_INSTRUCTION = 2 ** MACHINE.icountShift;
const STATISTICS = "/proc/sys/kernel/bpf_stats_enabled";
const CGROUPS = "/sys/fs/cgroup";
const WAKE_UP_OPS = ["select_cpu", "runnable", "enqueue"];

interface Op {
  readonly name: string;
  readonly instructions: number;
  readonly calls: number;
}

const STEPS = ["A wake-up", "A pick", "Going idle"] as const;
type Costs = Readonly<Record<(typeof STEPS)[number], number>>;

function parseOps(json: string): Op[] {
  const programs = JSON.parse(json) as { name?: string; run_time_ns?: number; run_cnt?: number }[];
  return programs.flatMap(({ name = "", run_time_ns = 0, run_cnt = 0 }) =>
    name.startsWith("aggsched_")
      ? {
          name: name.slice("aggsched_".length),
          instructions: run_time_ns / NS_PER_INSTRUCTION,
          calls: run_cnt,
        }
      : [],
  );
}

/** What each op took while a load of guest-stress ran for this long. */
async function countOps(rig: Rig, group: string, seconds: number): Promise<Op[]> {
  const script = `bpftool -j prog show; echo
    coproc guest-stress ${group}
    read -r <&"\${COPROC[0]}"
    count() { echo ${seconds * 1000} >&"\${COPROC[1]}"; read -r <&"\${COPROC[0]}"; }
    count; echo 1 >${STATISTICS}; count; echo 0 >${STATISTICS}
    eval "exec \${COPROC[1]}>&-"; wait
    bpftool -j prog show`;
  const [before = [], after = []] = (await rig.output(script, true)).split(/\n+/).map(parseOps);
  return after.map(({ name, instructions, calls }, index) => ({
    name,
    instructions: instructions - (before[index]?.instructions ?? NaN),
    calls: calls - (before[index]?.calls ?? NaN),
  }));
}

/** The instructions of the chosen ops, for each call of the one that marks the event. */
function costOf(ops: readonly Op[], marker: string, chosen: (name: string) => boolean): number {
  const events = ops.find(({ name }) => name === marker)?.calls;
  if (!events) throw new Error(`The kernel counted no call of ${marker}.`);
  return sumOf(ops, ({ name, instructions }) => (chosen(name) ? instructions : 0)) / events;
}

async function measure(rig: Rig, cgroup = ""): Promise<Costs> {
  const place = cgroup && `:${CGROUPS}/${cgroup}`;
  const rounds: Costs[] = [];
  await rig.under(DEFAULT_SETTINGS.bonus, async () => {
    while (rounds.length < ROUNDS) {
      const naps = await countOps(rig, `blink:1:0:-1${place}`, 0.2);
      const yields = await countOps(rig, `yield:20:0:0${place}`, 0.03);
      rounds.push({
        "A wake-up": costOf(naps, "select_cpu", (name) => WAKE_UP_OPS.includes(name)),
        "A pick": costOf(yields, "yield", () => true),
        "Going idle": costOf(naps, "select_cpu", (name) => !WAKE_UP_OPS.includes(name)),
      });
    }
  });
  // Another vCPU's turn can only add to a count.
  const least = STEPS.map((step) => [step, Math.min(...rounds.map((round) => round[step]))]);
  return Object.fromEntries(least) as Costs;
}

async function amongCgroups(rig: Rig, count: number): Promise<Costs> {
  await rig.output(`cd ${CGROUPS} && echo +cpu >cgroup.subtree_control && mkdir -p {1..${count}}`);
  return measure(rig, "1");
}

function rowsOf(label: string, large: Costs, small: Costs): Row[] {
  return STEPS.map((step) => ({
    measure: `${step}, ${label}`,
    value: large[step] / small[step],
    medians: { own: large[step], baseline: small[step], unit: "instructions" },
    atMost: TARGET,
    how: "counted",
  }));
}

const CPUS_CASE = "64 vCPUs against 2";
const CGROUPS_CASE = "5,000 cgroups against 10";
const rows: Row[] = [];
if (wanted(CPUS_CASE)) {
  const small = await withRig({ ...MACHINE, smp: 2 }, measure);
  const large = await withRig({ ...MACHINE, smp: "64,sockets=4,cores=8,threads=2" }, measure);
  rows.push(...rowsOf(CPUS_CASE, large, small));
}
if (wanted(CGROUPS_CASE)) {
  await withRig({ ...MACHINE, smp: 2 }, async (rig) => {
    const few = await amongCgroups(rig, 10);
    rows.push(...rowsOf(CGROUPS_CASE, await amongCgroups(rig, 5000), few));
  });
}
report("size", rows, { rounds: ROUNDS });
