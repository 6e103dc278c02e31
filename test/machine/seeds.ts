/** Tries many interleavings: seeds.ts FIRST COUNT [BUILD]. Each failure is saved for run.ts. */
import { writeFileSync } from "node:fs";
import { messageOf } from "../../src/base/errors.js";
import { simulate } from "./machine.js";
import { racingScenario } from "./races.js";

const [first = "1", count = "1000", build = "sanitized"] = process.argv.slice(2);
let [simulatedMs, longest] = [0, { ms: 0, seed: 0 }];

for (let seed = Number(first); seed < Number(first) + Number(count); seed++) {
  const scenario = racingScenario(seed);
  try {
    const { elapsed_ms, loads } = simulate(scenario, { build });
    const ms = Math.max(...loads.map((load) => load.longest_wait_ms));
    if (ms > longest.ms) longest = { ms, seed };
    simulatedMs += elapsed_ms;
  } catch (error) {
    const path = `build/machine/seed-${seed}.json`;
    writeFileSync(path, JSON.stringify(scenario));
    console.log(`${path}, on the build ${build}:\n${messageOf(error)}\n`);
    process.exitCode = 1;
  }
}
console.log(
  `${Math.round(simulatedMs / 1000)} simulated seconds passed. ` +
    `The longest wait in them was ${Math.round(longest.ms)} ms, with seed ${longest.seed}.`,
);
