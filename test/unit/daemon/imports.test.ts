import { build } from "esbuild";
import { expect, test } from "vitest";

test("the daemon imports nothing of the TUI, and neither React nor Ink", async () => {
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
  const reached = Object.values(metafile.inputs).flatMap(({ imports }) =>
    imports.map(({ path }) => path),
  );
  expect(reached).toContain("src/kernel/addon.ts");
  expect(reached.filter((path) => /^(src\/tui|react|ink)\b/.test(path))).toEqual([]);
});
