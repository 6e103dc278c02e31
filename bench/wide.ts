/** A job that only spins and has more threads than CPUs, against the same work with one for each. */
import { DEFAULT_SETTINGS } from "../src/settings/defaults.js";
import { detailedRows } from "./lib/comparison.js";
import { Jobs } from "./lib/jobs.js";
import { benchmark } from "./lib/rig.js";

const TARGET = 1.5;

await benchmark("wide", {}, async (rig) => {
  const jobs = new Jobs(rig.guest);
  await jobs.warm("barrier-1");
  const entries = [
    { name: "best width", width: 1, scheduler: null },
    ...[1.5, 2, 4].flatMap((width) => [
      { name: `${width} times as wide, stock`, width, scheduler: null },
      { name: `${width} times as wide, aggsched`, width, scheduler: DEFAULT_SETTINGS.bonus },
    ]),
  ];
  const { s: time } = await rig.contest("barrier", entries, async (_, { width }) => ({
    s: (await jobs.run({ program: `barrier-${width}`, copies: 1 })).seconds,
  }));
  return detailedRows("barrier", time, "s").map((row, index) => ({
    ...row,
    atMost: entries[index + 1]?.scheduler ? TARGET : undefined,
  }));
});
