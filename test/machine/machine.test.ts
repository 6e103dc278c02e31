import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { recordTrace } from "../../src/trace/record.js";
import { total, verifyTrace } from "../../src/trace/verify/verify.js";
import { generateMix } from "../mixes/generate.js";
import { simulate } from "./machine.js";
import { PROPERTIES } from "./properties.js";
import { racingScenario } from "./races.js";
import { busyServices, mixedJobs, nestedServices, server, times } from "./scenarios.js";

test.for(Object.keys(PROPERTIES))("%s", (name) => {
  PROPERTIES[name](name.includes("interleaving") ? "sanitized" : "plain");
});

test("a seed gives the same run each time, and another seed another", () => {
  const run = (seed) => simulate({ ...racingScenario(3), seed }, { build: "sanitized" });
  expect(run(1)).toEqual(run(1));
  expect(run(1)).not.toEqual(run(2));
});

const costsOf = (scenario) => simulate(scenario, { build: "counted" }).costs;

test("a wake-up, a pick and a tick cost little more on 256 busy CPUs than on 8", () => {
  const [small, large] = [8, 256].map((cpus) => costsOf(busyServices(server(cpus))));
  for (const name of ["wakeup", "pick", "tick"]) {
    for (const figure of ["steps", "foreign_lines"]) {
      const meanOf = (costs) => costs[name][figure] / costs[name].count;
      expect(meanOf(large) / meanOf(small), `${figure} of a ${name}`).toBeLessThan(1.5);
    }
  }
});

test("matching a pattern takes no longer in deeper cgroups", () => {
  const [deep, deeper] = [200, 1200].map((depth) => costsOf(nestedServices(depth)));
  expect(deeper.wakeup.most_steps / deep.wakeup.most_steps).toBeLessThan(1.1);
});

test.for([
  ["a mix on 2 CPUs", { ...generateMix(1, 2), kernel: "6.18" }],
  ["a mix on 16 CPUs", { ...generateMix(2, 16), duration_ms: 500 }],
  ["mixed jobs on 64 CPUs", { ...mixedJobs(server(64), 1), duration_ms: 700 }],
  ...[1, 2, 3].map((seed) => [`racing seed ${seed}`, racingScenario(seed)]),
])("the trace of %s verifies", async ([, scenario]) => {
  const folder = mkdtempSync(join(tmpdir(), "machine-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [events, trace] = [join(folder, "events"), join(folder, "trace")];
  simulate(scenario, { events });
  const size = scenario.cpusPerDomain ?? scenario.cpus;
  const domains = times(scenario.cpus / size, (domain) => ({
    leader: domain * size,
    cpus: times(size, (index) => domain * size + index),
  }));
  const chunks = [
    { type: "context", context: { kernel: "simulated", domains } },
    { type: "events", bytes: readFileSync(events) },
    { type: "end", lost: 0, cutShort: null },
  ];
  await recordTrace(Readable.from(chunks), trace, "aggsched");
  const verdict = verifyTrace(trace);
  expect(verdict.first_disagreements).toEqual([]);
  expect(total(verdict.checked) / verdict.picks).toBeGreaterThan(0.95);
});
