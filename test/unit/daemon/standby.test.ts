import { writeFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { startWhenPossible } from "../../../src/daemon/standby.js";
import { machineWith } from "../kernel/machine.js";

const STATE = "/sys/kernel/sched_ext/state";
const NEVER = new Promise(() => undefined);
const machineIn = (state) => machineWith({ [STATE]: state, "/sys/kernel/btf/vmlinux": "" });
const newLog = () => ({ info: vi.fn(), warn: vi.fn() });

test("without sched_ext, it says so once and waits until it is cancelled", async () => {
  const [start, log] = [vi.fn(), newLog()];
  const cancelled = new Promise((resolve) => setTimeout(resolve, 1200));
  expect(await startWhenPossible(start, log, cancelled, machineWith({}))).toBeUndefined();
  expect(start).not.toHaveBeenCalled();
  expect(log.warn.mock.calls).toEqual([[expect.stringMatching(/has no sched_ext\. Boot Linux/)]]);
});

test("having lost a race for the kernel, it waits for the winner to leave", async () => {
  const root = machineIn("disabled");
  const log = newLog();
  log.warn.mockImplementation(() => writeFileSync(root + STATE, "disabled"));
  const start = vi.fn().mockResolvedValue("daemon");
  start.mockImplementationOnce(async () => {
    writeFileSync(root + STATE, "enabled");
    throw new Error("busy");
  });
  expect(await startWhenPossible(start, log, NEVER, root)).toBe("daemon");
  expect(log.warn.mock.calls).toEqual([[expect.stringContaining("another sched_ext scheduler")]]);
});

test("a failure of its own is not waited out", async () => {
  const start = vi.fn().mockRejectedValue(new Error("no privilege"));
  await expect(startWhenPossible(start, newLog(), NEVER, machineIn("disabled"))).rejects.toThrow(
    "no privilege",
  );
});
