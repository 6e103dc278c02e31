import { argv } from "node:process";
import { describeProgram } from "../../dist/cli/program.js";
import { DEFAULT_CONFIG_PATH } from "../../dist/settings/defaults.js";
import { exampleConfig, systemFiles, writeSystemFile } from "../../dist/setup/system-files.js";

const root = argv[2];
const layout = {
  prefix: "/usr",
  command: "/usr/bin/aggsched",
  zshFolder: "vendor-completions",
  inHome: false,
};
const files = systemFiles(layout, await describeProgram());
files.set(DEFAULT_CONFIG_PATH, exampleConfig());
for (const [path, text] of files) writeSystemFile(root + path, text);
