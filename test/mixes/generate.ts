import { seededRandom } from "../../src/measure/sim/random.js";
import {
  allowedCpus,
  KINDS,
  parentOf,
  ROOT_PATH,
  widthOf,
  type Cgroup,
  type CpuRange,
  type Kind,
  type Load,
  type Mix,
  type Quota,
} from "./mix.js";

const MOST_CGROUPS = 6;
const MOST_LOADS = 6;
const DEEPEST = 3;
/** Both ends of the range, the default, and what Kubernetes gives to common requests. */
const WEIGHTS = [1, 10, 39, 79, 200, 313, 1000, 10000];
const NICE_LEVELS = [-20, -10, -5, 5, 10, 19];
const PERIODS_US = [20_000, 50_000, 100_000, 100_000];

class Dice {
  readonly #next: () => number;

  constructor(seed: number) {
    this.#next = seededRandom(seed);
  }

  chance(probability: number): boolean {
    return this.#next() < probability;
  }

  between(least: number, most: number): number {
    return least + Math.floor(this.#next() * (most - least + 1));
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.between(0, items.length - 1)] as Item;
  }
}

function drawQuota(dice: Dice, width: number): Quota {
  const period_us = dice.pick(PERIODS_US);
  const cpus = dice.pick([0.2, 0.5, 1, width / 4, width / 2, (width * 3) / 4]);
  return { quota_us: Math.round(cpus * period_us), period_us };
}

function drawCpuset(dice: Dice, within: CpuRange): CpuRange {
  const width = dice.between(1, widthOf(within) - 1);
  const first = dice.between(within[0], within[1] - width + 1);
  return [first, first + width - 1];
}

function drawCgroups(dice: Dice, cpus: number): Cgroup[] {
  const cgroups: Cgroup[] = [];
  for (let left = dice.between(0, MOST_CGROUPS); left > 0; left--) {
    const shallow = cgroups.filter(({ path }) => path.split("/").length < DEEPEST);
    const parent = shallow.length > 0 && dice.chance(0.5) ? dice.pick(shallow).path : ROOT_PATH;
    const name = String.fromCharCode("a".charCodeAt(0) + cgroups.length);
    const allowed = allowedCpus({ cpus, cgroups }, parent);
    cgroups.push({
      path: parent === ROOT_PATH ? name : `${parent}/${name}`,
      ...(dice.chance(0.1) ? { idle: true } : dice.chance(0.6) && { weight: dice.pick(WEIGHTS) }),
      ...(dice.chance(0.3) && { quota: drawQuota(dice, widthOf(allowed)) }),
      ...(widthOf(allowed) > 1 && dice.chance(0.2) && { cpuset: drawCpuset(dice, allowed) }),
    });
  }
  return cgroups;
}

type Shape = Omit<Load, "kind" | "cgroup" | "nice" | "policy">;

function drawShape(dice: Dice, kind: Kind, cpus: number): Shape {
  const count = dice.pick([1, 2, cpus, cpus + 1, 2 * cpus, 4 * cpus]);
  const crowd = dice.chance(0.3) ? { threads: 1, processes: count } : { threads: count };
  const team = { threads: Math.max(count, 2) };
  switch (kind) {
    case "compute":
      return { ...crowd, work_us: 1000 };
    case "sleep":
      return {
        ...crowd,
        work_us: dice.pick([200, 1000, 5000]),
        sleep_us: dice.pick([2000, 10_000, 30_000]),
      };
    case "yield":
      return { ...crowd, work_us: dice.pick([100, 300, 2000]) };
    case "barrier":
      return { ...team, work_us: dice.pick([300, 3000]) };
    case "phases":
      return { ...team, work_us: dice.pick([500, 2000]), serial_us: dice.pick([5000, 30_000]) };
    case "messages":
      return { threads: 2 * Math.ceil(count / 2), work_us: dice.pick([300, 1000]) };
    case "fork":
      return { threads: 1, processes: Math.min(count, cpus), work_us: dice.pick([3000, 10_000]) };
    case "create":
    case "append":
      return dice.chance(0.4)
        ? { threads: 1, work_us: 200, sleep_us: 10_000 }
        : { ...crowd, work_us: dice.pick([200, 1000]) };
  }
}

function drawLoad(dice: Dice, kind: Kind, cgroup: string, cpus: number): Load {
  return {
    kind,
    ...drawShape(dice, kind, cpus),
    ...(cgroup !== ROOT_PATH && { cgroup }),
    ...(dice.chance(0.25) && { nice: dice.pick(NICE_LEVELS) }),
    ...(dice.chance(0.15) && { policy: dice.pick(["batch", "idle"] as const) }),
  };
}

/** The same seed and number of CPUs always give the same mix. */
export function generateMix(seed: number, cpus: number): Mix {
  const dice = new Dice(Math.imul(seed, 0x10001) + cpus);
  const cgroups = drawCgroups(dice, cpus);
  const paths = cgroups.map(({ path }) => path);
  const leaves = paths.filter((path) => !paths.some((other) => parentOf(other) === path));
  const homes = [...leaves];
  const loadCount = dice.between(Math.max(leaves.length, 2), MOST_LOADS);
  while (homes.length < loadCount) homes.push(dice.pick([ROOT_PATH, ...leaves]));

  const loads: Load[] = [];
  for (const home of homes) {
    // A lock matters only when several loads want it.
    const locker = loads.find(({ kind }) => kind === "create" || kind === "append");
    const kind =
      locker && dice.chance(0.3) ? locker.kind : dice.pick(["compute", ...KINDS] as const);
    loads.push(drawLoad(dice, kind, home, cpus));
  }
  return { cpus, cgroups, loads };
}
