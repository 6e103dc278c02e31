import { expect, test } from "vitest";
import { CASES } from "../../mixes/cases.js";
import { exactShares } from "../../mixes/exact-shares.js";
import { generateMix } from "../../mixes/generate.js";
import { judge } from "../../mixes/judge.js";
import { parseMix } from "../../mixes/parse.js";
import { formatMix } from "../../mixes/report.js";
import { smallerMixes } from "../../mixes/shrink.js";
import { smallestFailure, tryMix } from "../../mixes/trial.js";

const figuresOf = (cpus, longest_wait_ms = 0) => ({ cpus, longest_wait_ms, steps_per_s: 1 });
const busy = { kind: "compute", threads: 1, work_us: 1000 };
const pair = { cpus: 1, cgroups: [], loads: [busy, busy] };
const sleeper = { cpus: 1, cgroups: [], loads: [{ ...busy, kind: "sleep", sleep_us: 9000 }] };
const limited = {
  cpus: 1,
  cgroups: [{ path: "a", quota: { quota_us: 50_000, period_us: 100_000 } }, { path: "a/b" }],
  loads: [{ ...busy, cgroup: "a/b" }],
};

test.for([
  ["0.9 of the exact share, where stock gives more", pair, [0.8], [0.451], []],
  ["less than that", pair, [0.8], [0.449], ["share"]],
  ["0.9 of stock's, where that is less", pair, [0.2], [0.181], []],
  ["twice stock's wait plus 20 ms", sleeper, [0.1, 10], [0.1, 40], []],
  ["a longer wait", sleeper, [0.1, 10], [0.1, 41], ["wait"]],
  ["a busy thread's long wait", pair, [0.5, 10], [0.5, 500], []],
  ["2% over a quota", limited, [0.5], [0.51], []],
  ["4% over it, as stock is", limited, [0.52], [0.52], ["quota"]],
  ["4% under it", limited, [0.5], [0.48], ["quota"]],
  ["under a quota that stock does not reach", limited, [0.45], [0.45], []],
])("judges %s", ([, mix, stock, tested, targets]) => {
  const all = (first) => [figuresOf(...first), figuresOf(0.5)];
  const misses = judge(mix, { stock: all(stock), tested: all(tested) });
  expect(misses.map(({ target }) => target)).toEqual(targets);
});

/** Stock is exact, and the tested scheduler gives each load the part of that which `part` says. */
const against = (part) => async (mix, windowS) => {
  const shares = exactShares(mix);
  return {
    stock: shares.map((cpus) => figuresOf(cpus)),
    tested: shares.map((cpus, at) => figuresOf(cpus * part({ mix, at, windowS }))),
  };
};

test.for([
  ["passed", pair, () => 1],
  ["failed", pair, () => 0.8],
  ["unconfirmed", pair, ({ windowS }) => (windowS === 2 ? 0.8 : 1)],
  ["unconfirmed", pair, ({ windowS, at }) => ((windowS === 2) === (at === 0) ? 0.8 : 1)],
  [
    "undecided",
    {
      ...pair,
      loads: [
        { ...busy, nice: 19 },
        { ...busy, nice: -20 },
      ],
    },
    ({ at }) => at,
  ],
])("calls a mix %s", async ([result, mix, part]) => {
  expect((await tryMix(against(part), mix)).result).toBe(result);
});

test("a share that stock also gets in one of its runs is no failure", async () => {
  const stockShares = [0.5, 0.5, 0.5, 0.42];
  const compare = async () => ({
    stock: [figuresOf(stockShares.shift()), figuresOf(0.5)],
    tested: [figuresOf(0.4), figuresOf(0.5)],
  });
  expect((await tryMix(compare, pair)).result).toBe("unconfirmed");
});

test("shrinks a failure to its cause", async () => {
  const compare = against(({ mix, at }) =>
    mix.loads[at].kind === "yield" && mix.loads.some(({ nice }) => nice) ? 0.5 : 1,
  );
  const { cgroups, loads } = CASES.pods.mix;
  const culprits = [
    { ...busy, kind: "yield", threads: 8, cgroup: "large" },
    { ...busy, kind: "sleep", sleep_us: 100, processes: 3, nice: 5, policy: "batch" },
  ];
  const failure = await tryMix(compare, { cpus: 2, cgroups, loads: [...loads, ...culprits] });
  expect((await smallestFailure(compare, failure)).mix).toEqual({
    cpus: 2,
    cgroups: [],
    loads: [
      { ...busy, kind: "yield" },
      { ...busy, processes: 1, nice: 5 },
    ],
  });
});

test("every mix that is printed can be read again", () => {
  const drawn = Array.from({ length: 40 }, (_, seed) => generateMix(seed, 4));
  const named = Object.values(CASES).map(({ mix }) => mix);
  for (const mix of [...named, ...drawn, ...drawn.flatMap(smallerMixes)]) {
    expect(parseMix(JSON.parse(formatMix(mix)))).toEqual(mix);
  }
});

test.for([
  [{ loads: [{ ...busy, thread: 2 }] }, /thread/],
  [{ loads: [{ ...busy, cgroup: "x" }] }, /no cgroup x/],
  [{ loads: [{ ...busy, cgroup: "a" }] }, /both a load and cgroups/],
  [{ loads: [{ ...busy, kind: "messages" }] }, /even number/],
  [{ cgroups: [{ path: "a/b" }] }, /after its parent/],
  [{ cgroups: [{ path: "a; reboot" }] }, /letters and digits/],
  [{ cgroups: [{ path: "a", cpuset: [0, 1] }] }, /within CPUs 0 to 0/],
])("refuses %j", ([change, message]) => {
  expect(() => parseMix({ ...limited, ...change })).toThrow(message);
});
