import { build } from "esbuild";
import { expect, test } from "vitest";

test("the headless daemon imports neither React nor Ink", async () => {
  const entry = "src/daemon/foreground.ts";
  const { metafile } = await build({
    entryPoints: [entry],
    bundle: true,
    format: "esm",
    packages: "external",
    platform: "node",
    metafile: true,
    write: false,
  });
  const reached = new Set([entry]);
  for (const file of reached) {
    for (const { path, kind } of metafile.inputs[file]?.imports ?? []) {
      if (kind !== "dynamic-import") reached.add(path);
    }
  }
  expect(reached).toContain("src/kernel/addon.ts");
  expect([...reached].filter((path) => /^(react|ink)\b/.test(path))).toEqual([]);
});
