import { isWithin, parentOf, ROOT_PATH, type Cgroup, type Load, type Mix } from "./mix.js";

function without<Item extends object>(item: Item, ...keys: (keyof Item)[]): Item {
  const kept = Object.entries(item).filter(([key]) => !keys.includes(key as keyof Item));
  return Object.fromEntries(kept) as Item;
}

function withLoads(mix: Mix, loads: readonly Load[]): Mix {
  const isUsed = ({ path }: Cgroup) => loads.some(({ cgroup }) => isWithin(cgroup, path));
  return { ...mix, cgroups: mix.cgroups.filter(isUsed), loads };
}

/** Gives what a cgroup holds to its parent. Only the root may hold both loads and cgroups. */
function dissolve(mix: Mix, { path }: Cgroup): Mix[] {
  const parent = parentOf(path);
  const lift = (old: string) =>
    isWithin(old, path) ? `${parent}${old.slice(path.length)}`.replace(/^\//, "") : old;
  const cgroups = mix.cgroups
    .filter((each) => each.path !== path)
    .map((each) => ({ ...each, path: lift(each.path) }));
  const loads = mix.loads.map((load) => {
    const cgroup = lift(load.cgroup ?? ROOT_PATH);
    return cgroup === ROOT_PATH ? without(load, "cgroup") : { ...load, cgroup };
  });
  const isMixed =
    loads.some(({ cgroup }) => cgroup === parent) &&
    cgroups.some((each) => parentOf(each.path) === parent);
  const hasTwins = new Set(cgroups.map((each) => each.path)).size < cgroups.length;
  return isMixed || hasTwins ? [] : [{ ...mix, cgroups, loads }];
}

function plainerCgroups(cgroup: Cgroup): Cgroup[] {
  const controls = ["quota", "cpuset", "idle", "weight"] as const;
  return controls.filter((key) => key in cgroup).map((key) => without(cgroup, key));
}

function plainerLoads(load: Load): Load[] {
  const { kind, threads, processes = 1 } = load;
  const unit = kind === "messages" ? 2 : 1;
  const computing: Load = { ...without(load, "sleep_us", "serial_us"), kind: "compute" };
  return [
    ...(kind === "compute" ? [] : [computing]),
    ...(["policy", "nice"] as const).filter((key) => key in load).map((key) => without(load, key)),
    ...(threads > unit ? [{ ...load, threads: unit * Math.ceil(threads / unit / 2) }] : []),
    ...(processes > 1 ? [{ ...load, processes: Math.ceil(processes / 2) }] : []),
  ];
}

/** Every mix that is one step simpler, the boldest steps first. */
export function smallerMixes(mix: Mix): Mix[] {
  const { cgroups, loads } = mix;
  return [
    ...(loads.length > 1 ? loads.map((_, at) => withLoads(mix, loads.toSpliced(at, 1))) : []),
    ...cgroups.flatMap((cgroup) => dissolve(mix, cgroup)),
    ...cgroups.flatMap((cgroup, at) =>
      plainerCgroups(cgroup).map((plain) => ({ ...mix, cgroups: cgroups.with(at, plain) })),
    ),
    ...loads.flatMap((load, at) =>
      plainerLoads(load).map((plain) => ({ ...mix, loads: loads.with(at, plain) })),
    ),
  ];
}

/**
 * The ever smaller mixes that still fail, the smallest last. After a step it goes on from the same
 * place in the list, since the steps that were just refused will mostly be refused again.
 */
export async function shrink(mix: Mix, fails: (mix: Mix) => Promise<boolean>): Promise<Mix[]> {
  const found: Mix[] = [];
  let candidates = smallerMixes(mix);
  for (let at = 0, refused = 0; refused < candidates.length;) {
    at %= candidates.length;
    const candidate = candidates[at] as Mix;
    if (await fails(candidate)) {
      found.push(candidate);
      candidates = smallerMixes(candidate);
      refused = 0;
    } else {
      at++;
      refused++;
    }
  }
  return found;
}
