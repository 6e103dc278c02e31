import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { notifyServiceManager } from "../../../src/kernel/systemd.js";
import { ADDON_PATH, BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import { EXERCISE_PATH, SANITIZED_ADDON_PATH, sanitizerEnvironment } from "./sanitizer.js";

afterEach(() => vi.unstubAllEnvs());

test.each([
  ["as shipped", ADDON_PATH, {}],
  ["under AddressSanitizer", SANITIZED_ADDON_PATH, sanitizerEnvironment()],
])("wrong arguments and use after close throw, %s", (_, addonPath, env) => {
  const result = spawnSync(process.execPath, [EXERCISE_PATH, addonPath, BPF_OBJECT_PATH], {
    env: { ...process.env, ...env },
    encoding: "utf8",
  });
  expect(result.stderr).toBe("");
  expect(result).toMatchObject({ stdout: "survived\n", status: 0 });
});

test("the addon needs nothing that libbpf 1.3 lacks", () => {
  const needed = readFileSync(ADDON_PATH, "latin1").match(/LIBBPF_\d+\.\d+\.\d+/g);
  expect(needed).toContain("LIBBPF_0.0.1");
  expect(needed.filter((name) => !/^LIBBPF_(0\.|1\.[0-3]\.)/.test(name))).toEqual([]);
});

test("readiness reaches a datagram socket in the abstract namespace", async () => {
  const name = `aggsched-test-${process.pid}`;
  const script = `
    use Socket; $| = 1;
    socket(S, AF_UNIX, SOCK_DGRAM, 0) or die;
    bind(S, pack("S", AF_UNIX) . "\\0${name}") or die;
    print "bound"; alarm 30; recv(S, $message, 100, 0); print $message;`;
  const manager = spawn("perl", ["-e", script]);
  await once(manager.stdout, "data");
  vi.stubEnv("NOTIFY_SOCKET", `@${name}`);
  notifyServiceManager("READY=1");
  expect(String(await once(manager.stdout, "data"))).toBe("READY=1");
});
