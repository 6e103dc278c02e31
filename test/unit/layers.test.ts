import { ESLint } from "eslint";
import tseslint from "typescript-eslint";
import { expect, test } from "vitest";

const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });

test.each([
  ["daemon/a.ts", 'import "../kernel/b.js";', 0],
  ["cli/commands/a.ts", 'import "../b.js";', 0],
  ["daemon/a.ts", 'import type { B } from "../tui/b.js";', 1],
  ["daemon/a.ts", 'await import("../tui/b.js");', 1],
  ["tui/views/a.ts", 'export * from "../../measure/b.js";', 1],
  ["cli/a.ts", 'import "../../test/b.js";', 1],
  ["unlisted/a.ts", "", 1],
])("in src/%s, %j breaks the layers %i times", async (file, code, count) => {
  const [{ messages }] = await eslint.lintText(code, { filePath: `src/${file}` });
  expect(messages.filter(({ fatal }) => fatal)).toEqual([]);
  expect(messages.filter(({ ruleId }) => ruleId === "aggsched/layers")).toHaveLength(count);
});
