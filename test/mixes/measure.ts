/** Runs a mix in a guest, under whichever scheduler is there. */
import { sumOf } from "../../src/base/sum.js";
import type { Guest } from "../harness/guest.js";
import { CGROUP_ROOT, Stress, times, type Group, type GroupSample } from "../stress/stress.js";
import type { LoadFigures } from "./judge.js";
import type { Cgroup, Load, Mix } from "./mix.js";

/** Time for the threads to spread over the CPUs, and for a new quota to take hold. */
const SETTLE_S = 0.3;

function controlsOf({ weight, idle, quota, cpuset }: Cgroup): Record<string, unknown> {
  return {
    "../cgroup.subtree_control": "+cpu +cpuset",
    "cpu.weight": weight,
    // After the weight, which an idle cgroup refuses.
    "cpu.idle": idle && 1,
    "cpu.max": quota && `${quota.quota_us} ${quota.period_us}`,
    "cpuset.cpus": cpuset?.join("-"),
  };
}

/** One mkdir and one rmdir, since an emulated guest is slow to start a program. */
async function withCgroups<Result>(
  guest: Guest,
  cgroups: readonly Cgroup[],
  work: () => Promise<Result>,
): Promise<Result> {
  if (cgroups.length === 0) return work();
  const paths = cgroups.map(({ path }) => path);
  const writes = cgroups.flatMap((cgroup) =>
    Object.entries(controlsOf(cgroup))
      .filter(([, value]) => value)
      .map(([file, value]) => `echo ${value} >${cgroup.path}/${file}`),
  );
  const options = { cwd: CGROUP_ROOT, realtime: true };
  await guest.output(["set -e", `mkdir ${paths.join(" ")}`, ...writes].join("\n"), options);
  const result = await work();
  await guest.output(`exec rmdir ${paths.toReversed().join(" ")}`, options);
  return result;
}

function groupsOf(load: Load): Group[] {
  const { kind, threads, nice, cgroup, processes = 1 } = load;
  return times(processes, { kind, threads, nice, cgroup, pace: load });
}

export async function measureMix(guest: Guest, mix: Mix, windowS: number): Promise<LoadFigures[]> {
  const groups = mix.loads.map(groupsOf);
  const [first, last] = await withCgroups(guest, mix.cgroups, () =>
    Stress.during(guest, groups.flat(), (stress) => stress.window(SETTLE_S, windowS)),
  );
  const elapsedNs = last.time_ns - first.time_ns;
  const [before, after] = [[...first.groups], [...last.groups]];
  return groups.map(({ length }) => {
    const [from, to] = [before.splice(0, length), after.splice(0, length)];
    const rate = (count: (sample: GroupSample) => number) =>
      (sumOf(to, count) - sumOf(from, count)) / elapsedNs;
    return {
      cpus: rate(({ cpu_ns }) => cpu_ns),
      steps_per_s: rate(({ steps = NaN }) => steps) * 1e9,
      longest_wait_ms: Math.max(...to.map(({ longest_wait_ns = NaN }) => longest_wait_ns)) / 1e6,
    };
  });
}
