import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { readPerfHardware } from "../../../src/kernel/perf-hardware.js";

function pmusOf(files) {
  const root = mkdtempSync(join(tmpdir(), "aggsched-pmu-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    const path = join(root, "sys/bus/event_source/devices", name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `${text}\n`);
  }
  return readPerfHardware(root).pmus;
}

test("only the cores' PMUs count", () => {
  const others = { "software/type": 1, "uncore_imc/type": 12, "uncore_imc/cpumask": 0 };
  expect(pmusOf({})).toEqual([]);
  expect(pmusOf(others)).toEqual([]);
  expect(pmusOf({ ...others, "cpu/type": 4 })).toEqual([
    { name: "cpu", type: 4, cpus: undefined, events: [] },
  ]);
});

test("a PMU of some cores has their numbers, and none while they are all offline", () => {
  expect(
    pmusOf({
      "armv8_a/type": 8,
      "armv8_a/cpus": "0-1,4",
      "armv8_a/events/l2d_cache_refill": "event=0x0017",
      "armv8_b/type": 9,
      "armv8_b/cpus": "",
    }),
  ).toEqual([
    { name: "armv8_a", type: 8, cpus: new Set([0, 1, 4]), events: ["l2d_cache_refill"] },
    { name: "armv8_b", type: 9, cpus: new Set(), events: [] },
  ]);
});
