import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import { load, schedExt, unload, useGuest, watchHealth } from "../../harness/index.js";
import {
  EXERCISE_PATH,
  SANITIZED_ADDON_PATH,
  sanitizerEnvironment,
} from "../../unit/kernel/sanitizer.js";

const guest = useGuest();

/** The environment for a copy of the object in which one string is overwritten. */
function objectWith(original: string, replacement: string) {
  const bytes = readFileSync(BPF_OBJECT_PATH);
  const offset = bytes.indexOf(original);
  expect(offset).toBeGreaterThan(0);
  bytes.write(replacement, offset);
  const path = `${guest.shared}/${replacement}.bpf.o`;
  writeFileSync(path, bytes);
  return { AGGSCHED_BPF_OBJECT: path };
}

test("doctor passes a good machine without loading anything", async () => {
  const { status, stdout } = await guest.run("aggsched doctor");
  expect(stdout).toMatch(/This machine can run aggsched\.\n$/);
  expect(status).toBe(0);
  expect(await schedExt(guest, "enable_seq")).toBe("0");
});

test("doctor checks the configuration file", async () => {
  const command = "echo 'bonsu = 1' >/run/bad.toml; aggsched doctor --config /run/bad.toml";
  const { status, stdout } = await guest.run(command);
  expect(stdout).toMatch(/^problem +\/run\/bad\.toml, line 1: .*bonsu/m);
  expect(status).toBe(2);
});

test("a verifier refusal shows the end of the log and saves it all", async () => {
  const env = objectWith("Dual MIT/GPL", "Unlicensed");
  const { status, stderr } = await guest.run("aggsched load", { env });
  expect(stderr).toMatch(/verifier refused the program \w+:\n[^]*GPL/);
  expect(status).toBe(1);
  expect(await guest.output(`cat ${/log is in (\S+)/.exec(stderr)?.[1]}`)).toMatch(/END PROG LOAD/);
});

test("another scheduler is named, and left alone", async () => {
  const env = {
    ...objectWith(`aggsched${"\0".repeat(120)}`, "stranger"),
    AGGSCHED_SOCKET: "/run/s",
  };
  const stranger = await load(guest, "", { env });
  const checkHealth = await watchHealth(guest);
  for (const command of ["load", "doctor"]) {
    const { status, stdout, stderr } = await guest.run(`aggsched ${command}`);
    expect(stdout + stderr).toMatch(/another sched_ext scheduler is attached: stranger/);
    expect(status).toBe(1);
  }
  await checkHealth();
  await unload(stranger);
});

test("a kernel without BTF is named", async () => {
  const command = "unshare -m sh -c 'mount -t tmpfs none /sys/kernel/btf && aggsched load'";
  const { status, stderr } = await guest.run(command);
  expect(stderr).toMatch(/no BTF[^]*CONFIG_DEBUG_INFO_BTF/);
  expect(status).toBe(1);
});

test("the addon refuses misuse of a loaded object, under AddressSanitizer", async () => {
  const command = `node ${EXERCISE_PATH} ${SANITIZED_ADDON_PATH} ${BPF_OBJECT_PATH} --load`;
  const result = await guest.run(command, { env: sanitizerEnvironment(), timeout: 500_000 });
  expect(result).toEqual({ status: 0, stdout: "survived\n", stderr: "" });
});

test("no command says that it is not running while it is attached", async () => {
  const daemon = await load(guest, "", { env: { AGGSCHED_SOCKET: "/run/elsewhere.sock" } });
  for (const command of ["status", "top", "trace --duration 1s -o /run/picks"]) {
    const terminal = { columns: 200, rows: 24 };
    const { status, stdout } = await guest.run(`aggsched ${command}`, { terminal });
    expect(stdout).toMatch(/is attached, but nothing listens on \/run\/aggsched\/control\.sock/);
    expect(status).toBe(1);
  }
  await unload(daemon);
});
