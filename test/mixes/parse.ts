/** A mix that somebody wrote. */
import * as z from "zod";
import { UsageError } from "../../src/base/errors.js";
import {
  allowedCpus,
  KINDS,
  parentOf,
  ROOT_PATH,
  type Cgroup,
  type Load,
  type Mix,
} from "./mix.js";

const between = (least: number, most: number) => z.int().min(least).max(most);
const microseconds = between(0, 10_000_000);
const path = z.string().regex(/^\w+(\/\w+)*$/, "must be names of letters and digits, such as a/b");

const MIX = z.strictObject({
  cpus: between(1, 255),
  cgroups: z
    .array(
      z.strictObject({
        path,
        weight: between(1, 10_000).optional(),
        idle: z.boolean().optional(),
        quota: z
          .strictObject({ quota_us: z.int().min(1000), period_us: between(1000, 1_000_000) })
          .optional(),
        cpuset: z.tuple([z.int(), z.int()]).optional(),
      }),
    )
    .default([]),
  loads: z
    .array(
      z.strictObject({
        kind: z.enum(KINDS),
        threads: z.int().min(1),
        processes: z.int().min(1).optional(),
        cgroup: path.optional(),
        nice: between(-20, 19).optional(),
        policy: z.enum(["batch", "idle"]).optional(),
        work_us: microseconds.min(1),
        sleep_us: microseconds.optional(),
        serial_us: microseconds.optional(),
      }),
    )
    .min(1),
});

function cgroupFault(mix: Mix, { path, cpuset }: Cgroup, index: number): string | undefined {
  const earlier = [ROOT_PATH, ...mix.cgroups.slice(0, index).map((each) => each.path)];
  if (earlier.includes(path)) return `cgroup ${path} is there twice`;
  if (!earlier.includes(parentOf(path))) return `cgroup ${path} must come after its parent`;
  const [first, last] = allowedCpus(mix, parentOf(path));
  if (cpuset && !(first <= cpuset[0] && cpuset[0] <= cpuset[1] && cpuset[1] <= last)) {
    return `the cpuset of ${path} must be a range within CPUs ${first} to ${last}`;
  }
}

function loadFault({ cgroups }: Mix, { kind, threads, cgroup }: Load): string | undefined {
  if (kind === "messages" && threads % 2) return "messages need an even number of threads";
  if (cgroup && !cgroups.some(({ path }) => path === cgroup)) return `there is no cgroup ${cgroup}`;
  if (cgroups.some(({ path }) => parentOf(path) === cgroup)) {
    return `cgroup ${cgroup} cannot hold both a load and cgroups`;
  }
}

export function parseMix(value: unknown): Mix {
  const remedy = "docs/testing.md describes a mix.";
  const { data: mix, error } = MIX.safeParse(value);
  if (!mix) throw new UsageError(z.prettifyError(error), remedy);
  const fault = [
    ...mix.cgroups.map((cgroup, index) => cgroupFault(mix, cgroup, index)),
    ...mix.loads.map((load) => loadFault(mix, load)),
  ].find(Boolean);
  if (fault) throw new UsageError(fault, remedy);
  return mix;
}
