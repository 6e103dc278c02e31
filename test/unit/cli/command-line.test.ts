import { spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { COMMAND_TABLE } from "../../../src/cli/command-table.js";
import { buildProgram, describeProgram, importCommands } from "../../../src/cli/program.js";
import { COMMAND_PATH, VERSION } from "../../../src/base/paths.js";
import { bashCompletion } from "../../../src/setup/completions.js";
import { readFileSync } from "node:fs";

const { commands } = await describeProgram();

function shell(script) {
  const prelude = `set -o pipefail; aggsched() { "${process.execPath}" "${COMMAND_PATH}" "$@"; }`;
  const env = { ...process.env, AGGSCHED_SOCKET: "/nonexistent/control.sock" };
  return spawnSync("bash", ["-c", `${prelude}\n${script}`], {
    encoding: "utf8",
    env,
    timeout: 50_000,
  });
}

test("--version and --help succeed", () => {
  expect(shell("aggsched --version")).toMatchObject({ status: 0, stdout: `${VERSION}\n` });
  const help = shell("aggsched --help");
  expect(help.status).toBe(0);
  for (const name of COMMAND_TABLE.keys()) expect(help.stdout).toContain(`\n  ${name} `);
});

test.each([
  ["", "Usage:"],
  ["stauts", "Did you mean status?"],
  ["status --jsno", "Did you mean --json?"],
  ["set", "nothing to set"],
  ["set --bonus 5M,5M", "such as 5M,0,0"],
  ["set --bonus -1", "cannot be negative"],
  ["set --reset", "needs --pid"],
  ["set --pid 1 --slice 1ms", "cannot be used with"],
  ["load --config /nonexistent", "cannot read the configuration"],
])("aggsched %s is bad usage", (args, message) => {
  const { status, stdout, stderr } = shell(`aggsched ${args}`);
  expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test("with no daemon, status fails and still prints its JSON", () => {
  const { status, stdout } = shell("aggsched status --json");
  expect(status).toBe(1);
  expect(Object.keys(JSON.parse(stdout)).sort()).toEqual(["error", "sched_ext", "state"]);
});

test("a reader that has left is no failure, but a full disk is", () => {
  expect(shell("aggsched --help | true")).toMatchObject({ status: 0, stderr: "" });
  expect(shell("aggsched --help >/dev/full")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("ENOSPC"),
  });
});

test("a client command loads no package but commander, and no addon", () => {
  const hook = `import { writeSync } from "node:fs";
  export const resolve = async (...args) => {
    const resolved = await args.pop()(...args);
    writeSync(1, resolved.url + "\\n");
    return resolved;
  }`;
  const loader = `data:text/javascript,${encodeURIComponent(hook)}`;
  const { stdout } = shell(`NODE_OPTIONS="--loader ${loader}" aggsched status --json`);
  expect(new Set(stdout.match(/node_modules\/[^/]+|kernel\/addon/g))).toEqual(
    new Set(["node_modules/commander"]),
  );
});

describe.each(commands)("$name", ({ name, examples, options }) => {
  test("has examples that its own parser accepts", async () => {
    expect(examples.length).toBeGreaterThan(0);
    for (const [line] of examples) {
      const program = buildProgram(await importCommands(name));
      let ran = false;
      program.commands[0].action(() => void (ran = true));
      const words = new RegExp(`aggsched (${name}[^|>&;]*)`).exec(line)?.[1];
      if (words === undefined) continue;
      await program.parseAsync(words.trim().split(" "), { from: "user" });
      expect(ran).toBe(true);
    }
  });

  test("is in the manual with every option", () => {
    const section = readFileSync("docs/commands.md", "utf8")
      .split(/^#+ /m)
      .find((text) => text.startsWith(`${name}\n`));
    expect(section).toBeDefined();
    for (const { names } of options) expect(section).toContain(names.at(-1));
  });
});

test.each([
  ["aggsched un", "unload"],
  ["aggsched set --b", "--bonus"],
  ["aggsched load --domain ''", "llc system"],
  ["aggsched load --bonus ''", ""],
  ["aggsched load --config ''", "files"],
])("bash completes %s to %j", (line, words) => {
  const { stdout } = shell(`${bashCompletion(commands)}
    compopt() { printf files; }
    COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
    _aggsched aggsched "\${COMP_WORDS[-1]}" "\${COMP_WORDS[-2]}"; printf %s "\${COMPREPLY[*]}"`);
  expect(stdout).toBe(words);
});
