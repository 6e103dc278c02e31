import { dirname, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import js from "@eslint/js";
import tseslint from "typescript-eslint";

/** The folders of src/, lowest first. Each may import only from the lines above its own. */
const LAYERS = [
  ["base", "text"],
  ["settings", "perf"],
  ["snapshot"],
  ["model", "kernel", "control", "metrics"],
  ["config", "trace", "setup", "jobs"],
  ["daemon"],
  ["measure", "tui"],
  ["cli"],
];

const folderOf = (path) =>
  relative(resolve(dirname(fileURLToPath(import.meta.url)), "src"), path).split("/")[0];
const layerOf = (folder) => LAYERS.findIndex((folders) => folders.includes(folder));

// no-restricted-imports would miss import(), by which every command is loaded.
const layers = {
  create(context) {
    const { filename } = context;
    const from = folderOf(filename);
    return {
      Program(node) {
        if (layerOf(from) < 0)
          context.report({ node, message: `Give src/${from} a place in LAYERS.` });
      },
      "Literal.source[value=/^[.]/]"(node) {
        const to = folderOf(resolve(dirname(filename), node.value));
        if (to === from || (layerOf(to) >= 0 && layerOf(to) < layerOf(from))) return;
        context.report({
          node,
          message: `${from} may not import ${to}: see LAYERS in eslint.config.js.`,
        });
      },
    };
  },
};

export default tseslint.config(
  { ignores: ["dist", "build"] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    files: ["src/**"],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { aggsched: { rules: { layers } } },
    rules: {
      "aggsched/layers": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
    },
  },
);
