import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const BPF = join(import.meta.dirname, "../../../bpf");
/** Lowest first. A header includes only its own folder and earlier ones. */
const LAYERS = [
  ".",
  "kernel",
  "tables",
  "cgroup",
  "core",
  "throttle",
  "placement",
  "gang",
  "events",
  "control",
];

const includes = new Map(
  readdirSync(BPF, { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".h"))
    .map((path) => {
      const lines = readFileSync(join(BPF, path), "utf8").matchAll(/^#include "(.+)"/gm);
      return [path, Array.from(lines, ([, included]) => included)];
    }),
);

const layerOf = (path) => LAYERS.indexOf(dirname(path));

test("every folder of bpf/ has a place in the order", () => {
  expect(new Set([...includes.keys()].map((path) => dirname(path)))).toEqual(new Set(LAYERS));
});

test("includes run one way", () => {
  const upwards = [...includes].flatMap(([path, all]) =>
    all.filter((each) => layerOf(each) > layerOf(path)).map((each) => `${path} includes ${each}`),
  );
  expect(upwards).toEqual([]);
});
