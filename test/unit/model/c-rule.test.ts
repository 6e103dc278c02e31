import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { REASONS } from "../../../src/snapshot/counters.js";
import { applyRule, wrap } from "../../../src/model/index.js";
import { bonusOf, MAX_BONUS_NS } from "../../../src/settings/defaults.js";

const bonusValue = fc.oneof(
  fc.constantFrom(0, 1, 2, 4_000, 5_000_000, MAX_BONUS_NS),
  fc.nat(MAX_BONUS_NS),
);
const nearAWrap = fc
  .tuple(fc.constantFrom(0n, 2n ** 32n, 2n ** 63n), bonusValue)
  .map(([edge, before]) => wrap(edge - BigInt(before)));
const setting = fc.tuple(
  fc.oneof(nearAWrap, fc.bigInt(0n, 2n ** 64n - 1n)),
  fc.tuple(bonusValue, bonusValue, bonusValue),
);

const around = (...edges) => edges.flatMap((edge) => [edge - 1n, edge, edge + 1n]);

/** Every way to put T and G on, just below and just above the edge of each inequality. */
function* boundaryCases([fair, values]) {
  const [t, gt, g] = values.map(BigInt);
  for (const time of [undefined, ...around(fair, fair + t, fair + g - gt, fair + 2n ** 32n)]) {
    for (const global of [undefined, ...around(fair, fair + g, (time ?? fair) + gt)]) {
      const candidates = { fair, time: time && wrap(time), global: global && wrap(global) };
      yield { candidates, bonus: bonusOf(...values) };
    }
  }
}

function lineOf({ candidates: { fair, time, global }, bonus }) {
  // An absent candidate gets the vruntime that would win, were its absence overlooked.
  const optional = (v) => (v === undefined ? `0 ${fair}` : `1 ${v}`);
  return `${fair} ${optional(time)} ${optional(global)} ${Object.values(bonus).join(" ")}\n`;
}

test("the C rule and the model agree at every boundary", () => {
  const cases = fc.sample(setting, { seed: 1, numRuns: 500 }).flatMap((s) => [...boundaryCases(s)]);
  const output = execFileSync("build/rule-driver", { input: cases.map(lineOf).join("") });
  const answers = output
    .toString()
    .trimEnd()
    .split("\n")
    .map((reason) => REASONS[reason]);

  expect(answers).toHaveLength(cases.length);
  expect(new Set(answers)).toEqual(new Set(["fair", "time", "global"]));
  const differing = cases.filter((c, index) => applyRule(c.candidates, c.bonus) !== answers[index]);
  expect(differing.slice(0, 3)).toEqual([]);
});
