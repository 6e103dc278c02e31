import { expect, test } from "vitest";
import { generateMix } from "../../mixes/generate.js";
import { KINDS } from "../../mixes/mix.js";

const draw = (cpus) => Array.from({ length: 200 }, (_, seed) => generateMix(seed, cpus));

test("a seed always gives the same mix, and no other seed does", () => {
  expect(draw(4)).toEqual(draw(4));
  expect(new Set(draw(4).map((mix) => JSON.stringify(mix))).size).toBe(200);
});

test("the mixes use every kind and control", () => {
  const text = JSON.stringify(draw(2));
  for (const word of [...KINDS, "weight", "idle", "quota", "cpuset", "nice", "batch"]) {
    expect(text).toContain(`"${word}"`);
  }
});
