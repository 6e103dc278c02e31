import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { COMMAND_PATH } from "../../../../src/base/paths.js";

function sim(...flags) {
  // The addon is out of reach, as on a machine that cannot run the scheduler.
  const env = { ...process.env, AGGSCHED_ADDON: "/nonexistent" };
  return spawnSync(process.execPath, [COMMAND_PATH, "sim", ...flags], { encoding: "utf8", env });
}

test("by default it has the paper's ten cells and five settings, all labelled simulated", () => {
  const folder = mkdtempSync(join(tmpdir(), "aggsched-sim-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const small = ["--threads", "4", "--work", "1"];
  const { stdout, stderr, status } = sim(...small, "--json", "--svg", join(folder, "chart.svg"));
  expect(status).toBe(0);
  expect(stderr).toContain("1 of 50");

  const result = JSON.parse(stdout);
  expect(result).toMatchObject({ format: "aggsched-sim", version: 1, simulated: true });
  expect(result.cells.map((cell) => `${cell.block_bytes / 1024} ${cell.pattern}`)).toEqual(
    ["read", "write"].flatMap((how) => [32, 512, 1536, 2048, 4096].map((kb) => `${kb} ${how}`)),
  );

  const svg = readFileSync(join(folder, "chart.svg"), "utf8");
  expect(readdirSync(folder)).toEqual(["chart.svg"]);
  expect(svg).toContain("Simulated");
  expect(svg.match(/<title>\S+, \S+: /g)).toHaveLength(10 * 5 * 3);

  const [none, ...others] = result.cells[1].settings;
  const ratios = others.map(({ slowest_ns }) => (slowest_ns / none.slowest_ns).toFixed(3));
  const table = sim(...small).stdout.split("\n\n")[2];
  expect(table).toMatch(/^Slowest process, simulated/);
  expect(table).toMatch(new RegExp(`^512K read +\\S+ +${ratios.join(" +")}$`, "m"));
});

test("a described workload is compared with no bonus", () => {
  const flags = "--machine modern --cpus 128 --block 8K --pattern write --bonus 1M --work 1 --json";
  const { machine, cells } = JSON.parse(sim(...flags.split(" "), "--threads", "20").stdout);
  expect(machine).toMatchObject({ name: "modern", cpus: 128 });
  expect(cells).toHaveLength(1);
  expect(cells[0].settings.map(({ bonus }) => bonus.global_ns)).toEqual([0, 1e6]);
});

test.each([
  ["--cpus 129", 2, "1 to 128"],
  ["--block 5K", 2, "multiple of 4K"],
  ["--pattern chase", 2, "read, write, private"],
  ["--processes 10000", 2, "too many"],
  ["--block 1024M", 2, "can be simulated"],
  ["--svg /nonexistent/chart.svg", 1, "cannot write"],
])("%s is refused before any run", (flags, exitStatus, words) => {
  const { stdout, stderr, status } = sim(...flags.split(" "));
  expect(stderr).toContain(words);
  expect(stderr).not.toMatch(/Run 1 of|\n\s+at /);
  expect([stdout, status]).toEqual(["", exitStatus]);
});
