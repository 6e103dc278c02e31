import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { barRows, comparisonOf, detailedRows } from "../../../bench/lib/comparison.js";
import { Figures } from "../../../bench/page/figures.js";
import { fillPage, PAGE } from "../../../bench/page/fill.js";
import { RUNS } from "../../../bench/page/runs.js";
import { TABLES } from "../../../bench/page/tables.js";

const page = readFileSync(PAGE, "utf8");
const machine = { kernel: "6.18.15+deb13-amd64", cpus: 2 };
const resultOf = (rows, how = "emulated") => ({
  rows: rows.map((row) => ({ ...row, how })),
  details: { machine, rounds: 3 },
});

/** As bench/limit.ts saves it. */
const LIMIT = resultOf(
  ["32K read", "512K read", "512K write", "4M read", "pool"].flatMap((load, index) => {
    const comparison = comparisonOf([
      { name: "limit", samples: [1, 1, 1] },
      { name: "stock", samples: [2, 4, 8] },
      { name: "5M,5M,5M", samples: Array(3).fill(1 + index / 10) },
    ]);
    return detailedRows(`${load} / limit`, comparison, "s", 1.15);
  }),
);

test("a table is written with its intervals and method, and nothing else changes", async () => {
  const filled = await fillPage(page, () => LIMIT, ["sharing"]);
  const place = /<!-- table: sharing -->[^]*?<!-- end -->/;
  const [table] = place.exec(filled);
  expect(table).toMatch(/\| Writing 512K +\| 4.00 \(0.71-22.38\) +\| 1.20 \(1.20-1.20\) +\|\n/);
  expect(table).toContain("\n`limit`: emulated, Linux 6.18, 2 vCPUs, 3 rounds.\n");
  expect(table).not.toContain("1.15");
  expect(filled.replace(place, "")).toBe(page.replace(place, ""));
  expect(await fillPage(filled, () => LIMIT, ["sharing"])).toBe(filled);
});

test.each([
  ["is missing", LIMIT.rows.slice(1)],
  ["is no number", LIMIT.rows.with(0, { ...LIMIT.rows[0], value: null })],
])("a figure that %s is named", async (_, rows) => {
  await expect(fillPage(page, () => ({ ...LIMIT, rows }), ["sharing"])).rejects.toThrow(
    'limit has no figure for "32K read / limit at stock"',
  );
});

test("the page marks every table and no other, and each run is used", async () => {
  expect(page.match(/(?<=<!-- table: )\S+/g).sort()).toEqual(Object.keys(TABLES).sort());
  await expect(fillPage(page, () => LIMIT, ["shraing"])).rejects.toThrow("table shraing");
  const used = new Set();
  const blank = new Proxy({}, { get: () => () => "" });
  for (const table of Object.values(TABLES)) table((run) => (used.add(run), blank));
  expect([...used].sort()).toEqual(Object.keys(RUNS).sort());
  for (const { script } of Object.values(RUNS)) expect(existsSync(`bench/${script}.ts`)).toBe(true);
});

test.each([
  ["is slower than stock", [{ name: "scx_simple", samples: [4, 4] }], 1.5],
  ["is faster", [{ name: "scx_simple", samples: [1, 1] }], 3],
  ["did not run", [], 3],
])("the bar where the peer %s", (_, peer, value) => {
  const taken = [{ name: "stock", samples: [2, 2] }, { name: "ours", samples: [6, 6] }, ...peer];
  expect(barRows("time", comparisonOf(taken))).toMatchObject([
    { measure: "time at ours, against the bar", value: expect.closeTo(value), atMost: 1.05 },
  ]);
});

test("ranges, runs that were cut short, and amounts", () => {
  const rows = [
    { measure: "a 1", value: 1.5 },
    { measure: "a 2", value: 0.004 },
    { measure: "cut, AT LEAST", value: 4.02 },
    { measure: "idle", value: 2336.4, unit: "ms", medians: { own: 2336.4, baseline: 0.25 } },
  ];
  const figures = new Figures("latency", { ...resultOf(rows, "counted"), details: null });
  expect(figures.range(/^a/)).toBe("0.00 to 1.50");
  expect([figures.ratioOrMore("cut"), figures.ratioOrMore("a 1")]).toEqual(["over 4", "1.50"]);
  expect([figures.amount("idle"), figures.beside("idle")]).toEqual(["2,336 ms", "2,336 (0.3)"]);
  expect(figures.method).toBe("`latency`: counted.");
});

test("the command leaves the page alone when a saved run is missing", () => {
  const { status, stderr } = spawnSync("node_modules/.bin/tsx", ["bench/page/main.ts"], {
    env: { ...process.env, FROM: "/nonexistent", ONLY: "" },
    encoding: "utf8",
  });
  expect([status, stderr]).toEqual([2, expect.stringContaining("/nonexistent/jobs/gangs.json")]);
  expect(readFileSync(PAGE, "utf8")).toBe(page);
});
