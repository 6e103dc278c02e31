import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { parseConfig } from "../../../src/config/config.js";
import { bonusOf } from "../../../src/settings/defaults.js";

const cgroups = mkdtempSync(join(tmpdir(), "aggsched-"));
for (const path of ["jobs/night", "odd.service"])
  mkdirSync(join(cgroups, path), { recursive: true });
afterAll(() => rmSync(cgroups, { recursive: true }));

const read = (text) => parseConfig(text, "f", cgroups);
const rule = (line) => `[[rule]]\n${line}\ngangs = "off"\n`;
const VM = String.raw`/machine.slice/machine-qemu\x2d1\x2dvm.scope`;

test.each([
  ["bonus = 5", '"5M"'],
  ["bonus = 500", '"500K"'],
  ['bonus = "5,5,5ms"', '"5M,5M,5M"'],
  ['bonus = "4,0,4us"', '"4K,0,4K"'],
  ['bonus = "5 000 000"', '"5M"'],
  ['bonus = "1,500,500"', '"1.5005M"'],
  ["bonus = [5, 0, 0]", '"5M,0,0"'],
  ['metrics = ":9464"', '"0.0.0.0:9464"'],
  [rule('name = "a"') + "bonus = 2", '"2M"'],
  [rule('cgroup = "backup.service"'), "'/system.slice/backup.service'"],
  [rule('cgroup = "/user-1000.slice"'), "'/user.slice/user-1000.slice'"],
  [rule('cgroup = "/system.slice/db@*.service"'), "'/system.slice/system-db.slice/db@*.service'"],
  [rule('cgroup = "/night"'), "'/jobs/night'"],
  [rule(`cgroup = "${VM}"`), `'${VM}'`],
  [rule('name = "^java$"'), 'mean "java"'],
  [rule('name = "java,python"'), '"java" and "python"'],
  [rule('name = "(java|go)"'), '"java" and "go"'],
  [rule('name = "./app"'), 'mean "app"'],
  [rule("name = 4242"), "set --pid 4242"],
  [rule('name = "db.service"'), "cgroup = '/**/db.service'"],
])("%s loads, with the likely meaning", (text, meant) => {
  const line = text.split("\n").findLastIndex((each) => /^(bonus|metrics|name|cgroup)/.test(each));
  expect(read(text).warnings).toEqual([
    {
      message: expect.stringContaining(`f, line ${line + 1}: `),
      remedy: expect.stringContaining(meant),
    },
  ]);
});

test.each([
  ...['"5ns"', '"4K,0,0"', '"5000000,0,5ms"', "4000", '"none"', "0"].map((to) => `bonus = ${to}`),
  "metrics = 9464",
  ...["(sd-pam)", "Web Content", "g++", "python3.11"].map((name) => rule(`name = "${name}"`)),
  ...["/", "/later", "/odd.service", "/init.scope", "/system.slice/later.service", VM].map((path) =>
    rule(`cgroup = '${path}'`),
  ),
  rule(`cgroup = ${JSON.stringify(VM)}`),
])("%s is not doubted", (text) => expect(read(text).warnings).toEqual([]));

test("a doubtful value keeps the meaning that it had", () => {
  const { bonus, rules } = read(`bonus = "5 000 000"\n${rule(`cgroup = "${VM}"`)}`);
  expect(bonus).toEqual(bonusOf(5, 0, 0));
  expect(rules[0].value).toBe("/machine.slice/machine-qemu-1-vm.scope");
});

test("a thousand doubts make a short list", () => {
  const { warnings } = read(
    Array.from({ length: 1000 }, (_, n) => rule(`name = "^${n}"`)).join(""),
  );
  expect(warnings.length).toBe(11);
  expect(warnings.at(-1).message).toContain("990 more");
});
