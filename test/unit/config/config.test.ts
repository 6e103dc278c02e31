import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { CONFIG_KEYS } from "../../../src/config/config.js";
import { resolveLoadOptions } from "../../../src/config/load-options.js";
import { bonusOf, DEFAULT_SETTINGS, MAX_RULES } from "../../../src/settings/defaults.js";

const folder = mkdtempSync(join(tmpdir(), "aggsched-"));
const config = join(folder, "config.toml");
afterAll(() => rmSync(folder, { recursive: true }));

function read(contents, flags = {}) {
  writeFileSync(config, contents);
  return resolveLoadOptions({ config, ...flags });
}

const CLEAN = `# Réglages
bonus = "4K,0,1M"
slice = "1ms"
gangs = "off"
domain = "system"
metrics = 9464
perf_event = "page-faults"
status_group = "root"
tui = false

[[rule]]
name = "Db"
bonus = "5M,0,0"

[[rule]]
cgroup = "/batch.slice"
bonus = "none"

[[rule]]
name = "solver"
gangs = true
`;

const OPTIONS = {
  bonus: bonusOf(4000, 0, 1e6),
  slice_ns: 1e6,
  gangs: false,
  domain: "system",
  metrics: { host: "127.0.0.1", port: 9464 },
  perfEvent: "page-faults",
  statusGroup: "root",
  tui: false,
  required: [],
  warnings: [],
  rules: [
    { match: "name", value: "Db", bonus: bonusOf(5e6, 0, 0) },
    { match: "cgroup", value: "/batch.slice", bonus: bonusOf(0, 0, 0) },
    { match: "name", value: "solver", gangs: true },
  ],
};

test.each([
  ["nothing unusual", CLEAN],
  ["a byte-order mark", `\uFEFF${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["CR", CLEAN.replaceAll("\n", "\r")],
  ["UTF-16LE", Buffer.from(`\uFEFF${CLEAN}`, "utf16le")],
  ["UTF-16BE", Buffer.from(`\uFEFF${CLEAN}`, "utf16le").swap16()],
  ["UTF-16LE, unmarked", Buffer.from(CLEAN, "utf16le")],
  ["UTF-16BE, unmarked", Buffer.from(CLEAN, "utf16le").swap16()],
  ["a comment in Latin-1", Buffer.from(CLEAN, "latin1")],
  ["capitals", CLEAN.replace(/^[\w[]+|system|none|1ms/gm, (word) => word.toUpperCase())],
  ["no-break spaces", CLEAN.replaceAll(" = ", "\u00a0=\u00a0")],
  ["a boolean in capitals", CLEAN.replace("false", "False")],
  ["other key styles", CLEAN.replace("perf_event", "perf-event").replace("_group", "Group")],
  ["a list", CLEAN.replace('"4K,0,1M"', '[\n4_000,\n0,\n"1ms",\n]')],
  ["numbers", CLEAN.replace('"none"', "0").replace('"1ms"', "1e6")],
  ["a cgroup as a folder", CLEAN.replace("/batch.slice", "/sys/fs/cgroup/batch.slice/")],
  ["a cgroup with no slash", CLEAN.replace("/batch.slice", "batch.slice")],
])("a file with %s reads the same", async (_, contents) => {
  expect(await read(contents)).toEqual(OPTIONS);
});

test("a byte-order mark decides how a name is read", async () => {
  const text = '\uFEFF[[rule]]\r\nname = "中é"\r\nbonus = 0';
  const utf16 = () => Buffer.from(text, "utf16le");
  for (const contents of [text, utf16(), utf16().swap16()]) {
    expect((await read(contents)).rules).toMatchObject([{ value: "中é" }]);
  }
});

test("a file that a crash has filled with zeroes is not taken for an empty one", async () => {
  await expect(read(Buffer.alloc(512))).rejects.toThrow("line 1");
});

test("flags beat the file, and the file the defaults", async () => {
  const flags = { bonus: bonusOf(1, 2, 3), domain: "llc", tui: true };
  expect(await read(CLEAN, flags)).toEqual({
    ...OPTIONS,
    ...flags,
    tui: false,
    warnings: ["bonus", "domain"].map((key) => ({
      message: `the file's ${key} is ignored, as load was given --${key}`,
      remedy: expect.any(String),
    })),
  });
  expect(await read("")).toEqual({
    ...DEFAULT_SETTINGS,
    domain: "llc",
    tui: true,
    rules: [],
    required: [],
    warnings: [],
  });
});

describe("a fault is reported with its line", () => {
  const rule = (name) => `[[rule]]\nname = "${name}"\nbonus = 0\n`;
  const tooMany = Array.from({ length: MAX_RULES + 1 }, (_, index) => rule(index)).join("");

  test.each([
    ["# bonsu\n\nbonsu = 1", 3, 'unknown key "bonsu"', 'mean "bonus"'],
    ["slice_ns = 1", 1, "unknown key", 'mean "slice"'],
    ["tui = true\n[[rules]]", 2, "unknown key", 'mean "rule"'],
    ['\ndomain = "sytem"', 2, "not a kind of domain", 'mean "system"'],
    ['domain = "ｓｙｓｔｅｍ"', 1, "not a kind of domain", 'mean "system"'],
    ["\nbonus = [\n1,\n2,\n]\n", 2, "2 values", "5M,0,0"],
    ["bonus = 99999999999999999999", 1, "over the limit", "20M"],
    ["\nbonus = 5M,5M,5M", 2, "bonus = 5M,5M,5M", "quotes"],
    ['gangs = "maybe"', 1, "neither on nor off", "one of the two"],
    ["bonus = 1\nBonus = 2", 2, "given twice", "once"],
    ["[metrics]\nport = 1", 1, "text or a number", "one value"],
    ['status_group = "a:b"', 1, "cannot name a group", "name or number"],
    [
      `# """\ntui = true\nperf_event = """${"x [\n".repeat(10_000)}"""\nslice = "1ms"`,
      3,
      "not a perf event",
      "page-faults",
    ],
    [`status_group = '''\n${"\n".repeat(10_000)}a'''\nslice = 1`, 10_003, "too short", "3ms"],
    ["[Rule]\nNAME = 'a'\nBonus = -1", 3, "negative", "5M"],
    ["__proto__ = 1", 1, "unknown key", "Did you mean"],
    ['perf_event = "l3"', 1, "not a perf event", "page-faults"],
    [`${rule("a")}${rule("b")}slice = 1`, 7, 'unknown key "slice"', "above the first"],
    [`${rule("a")}${rule("a")}`, 4, "has a rule already", "Keep one"],
    [`${rule("a")}cgroup = "/a"`, 1, "both", "either"],
    ['[[rule]]\nname = "a"', 1, "no bonus", "none"],
    ['[[rule]]\ncgroup = "/a"\njob = false', 1, "no bonus", "job = true"],
    ['[[rule]]\nname = "a"\njob = true', 1, "cannot be one job", "cgroup"],
    ['[[rule]]\ncgroup = "/a"\njob = true\ngangs = "off"', 1, "its gang off", "Keep one"],
    ['rule = [\n{name = "a", bonus = 0},\n{name = "b", bonus = -1},\n]', 3, "negative", "5M"],
    [rule("systemd-journald"), 2, "not a name that", 'write "systemd-journal"'],
    [rule("/usr/bin/db"), 2, "not a name that", 'write "db"'],
    ["[[rule]]\ncgroup = '/a?'\nbonus = 0", 2, "cannot match", "any part of one name"],
    ["[[rule]]\ncgroup = '/a**'\nbonus = 0", 2, "cannot match", "/**/"],
    [rule("db*"), 2, "cannot match", "no patterns"],
    [Buffer.from(rule("café"), "latin1"), 2, "not valid Unicode", "UTF-8"],
    [tooMany, 3 * MAX_RULES + 1, "over 1024 rules", "cgroup"],
  ])("case %#", async (contents, line, cause, remedy) => {
    const error = await read(contents).catch((thrown) => thrown);
    expect(error.message).toContain(`${config}, line ${line}: `);
    expect(error.message).toContain(cause);
    expect(error.remedy).toContain(remedy);
    expect(error.exitCode).toBe(2);
  });
});

test.each([
  [join(folder, "absent"), "no such file"],
  [folder, "directory"],
  ["/dev/zero", "over 1 MiB"],
])("--config %s is refused", async (path, cause) => {
  await expect(resolveLoadOptions({ config: path })).rejects.toThrow(cause);
});

test("the example changes nothing as shipped, and shows every key", async () => {
  const example = readFileSync("packaging/config.toml", "utf8");
  expect(await read(example)).toEqual(await read(""));
  const active = example.replace(/^#(?=\S)/gm, "").replace('"adm"', "0");
  expect(await read(active)).toMatchObject(DEFAULT_SETTINGS);
  for (const key of CONFIG_KEYS) expect(active).toMatch(new RegExp(`^\\[*${key}\\b`, "m"));
});

test("a status group is looked up later, and only a flag must work at once", async () => {
  const file = await read('status_group = "from-ldap"\nmetrics = 9464');
  expect(file).toMatchObject({ statusGroup: "from-ldap", required: [] });
  expect((await read("", { statusGroup: "adm" })).required).toEqual(["statusGroup"]);
});
