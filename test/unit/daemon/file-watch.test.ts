import { appendFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { FileWatch } from "../../../src/daemon/file-watch.js";
import { machineWith } from "../kernel/machine.js";

/** A file behind two links, as the kubelet lays out a ConfigMap. */
function watchConfigMap() {
  vi.useFakeTimers({ toFake: ["setInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const root = machineWith({ "/old/config": "a", "/new/config": "b" });
  symlinkSync("old", `${root}/..data`);
  symlinkSync("..data/config", `${root}/config`);
  return { root, watch: new FileWatch(`${root}/config`), onChange: vi.fn() };
}

test("a swap of links is one change, even before the watch starts", () => {
  const { root, watch, onChange } = watchConfigMap();
  symlinkSync("new", `${root}/next`);
  renameSync(`${root}/next`, `${root}/..data`);
  watch.start(onChange);
  vi.advanceTimersByTime(10_000);
  expect(onChange).toHaveBeenCalledTimes(1);
});

test("a file is reported once its writer has finished, and again when it goes", () => {
  const { root, watch, onChange } = watchConfigMap();
  watch.start(onChange);
  vi.advanceTimersByTime(5000);
  for (let line = 0; line < 5; line++) {
    appendFileSync(`${root}/config`, "more\n");
    vi.advanceTimersToNextTimer();
  }
  expect(onChange).not.toHaveBeenCalled();
  vi.advanceTimersToNextTimer();
  expect(onChange).toHaveBeenCalledTimes(1);
  rmSync(`${root}/config`);
  vi.advanceTimersByTime(5000);
  expect(onChange).toHaveBeenCalledTimes(2);
});
