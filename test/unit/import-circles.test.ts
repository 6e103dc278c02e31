import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";

const moduleOf = (path) => path.replace(/\.(js|tsx?)$/, "");

/** Imports of types and calls of import() count too: a reader has to follow them all. */
function findCircles(sources: [path: string, text: string][]): string[] {
  const imports = new Map(
    sources.map(([path, text]) => [
      moduleOf(path),
      ts
        .preProcessFile(text)
        .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
        .map(({ fileName }) => moduleOf(join(dirname(path), fileName))),
    ]),
  );
  const circles = [];
  const seen = new Set();
  function visit(module, trail) {
    const start = trail.indexOf(module);
    if (start >= 0) circles.push([...trail.slice(start), module].join(" > "));
    if (seen.has(module)) return;
    seen.add(module);
    for (const next of imports.get(module) ?? []) visit(next, [...trail, module]);
  }
  for (const module of imports.keys()) visit(module, []);
  return circles;
}

test("a circle is found through every kind of import", () => {
  const circles = findCircles([
    ["a.ts", 'import type { B } from "./x/b.js";'],
    ["x/b.tsx", 'const load = () => import("./c.js");'],
    ["x/c.ts", 'export * from "../a.js";'],
  ]);
  expect(circles).toEqual(["a > x/b > x/c > a"]);
});

test("src has none", () => {
  const paths = readdirSync("src", { recursive: true }).filter((path) => /\.tsx?$/.test(path));
  expect(paths).toContain("cli/main.ts");
  expect(findCircles(paths.map((path) => [path, readFileSync(`src/${path}`, "utf8")]))).toEqual([]);
});
