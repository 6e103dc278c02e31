// The files outside aggsched's own folder: write-system-files.js ROOT PREFIX NODE
import { argv } from "node:process";
import { describeProgram } from "../dist/cli/program.js";
import { isInHome, systemFiles, writeSystemFile } from "../dist/setup/system-files.js";

const [root, prefix, node] = argv.slice(2);
const layout = { prefix, command: `${prefix}/bin/aggsched`, inHome: [prefix, node].some(isInHome) };
for (const [path, text] of systemFiles(layout, await describeProgram())) {
  writeSystemFile(root + path, text);
}
