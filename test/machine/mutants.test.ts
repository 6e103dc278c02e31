/** Each patch in mutants/ names, in its second line, the property that it must fail. */
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { simulate } from "./machine.js";
import { PROPERTIES } from "./properties.js";

const FOLDER = new URL("mutants/", import.meta.url);

test.for(readdirSync(FOLDER))("%s is caught", (file) => {
  const [, name] = /^Fails: (.*)$/m.exec(readFileSync(new URL(file, FOLDER), "utf8"));
  const build = `mutants/${file.replace(".patch", "")}`;
  // So that it is not caught for failing to start.
  simulate({ cpus: 1, loads: [{ kind: "compute", threads: 1, work_us: 1000 }] }, { build });
  expect(Object.keys(PROPERTIES)).toContain(name);
  expect(() => PROPERTIES[name](build)).toThrow(/expected/);
});
