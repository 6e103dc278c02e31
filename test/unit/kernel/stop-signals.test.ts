import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

const SIGNAL = 'process.kill(process.pid, "SIGTERM")';
const LINGER = "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000)";

test.each([
  ["before", { before: SIGNAL }, ""],
  ["during", { during: `${SIGNAL}; ${LINGER}` }, ""],
  ["after", { after: SIGNAL }, "worked\nhandled\n"],
])("a signal %s the work", (_, { before = "", during = "", after = "" }, output) => {
  const script = `
    import { exitingOnStopSignal } from "./dist/kernel/stop-signals.js";
    const alive = setInterval(() => {}, 1000);
    const signalled = new Promise((resolve) => process.on("SIGTERM", resolve));
    ${before};
    await exitingOnStopSignal(signalled, () => { ${during}; console.log("worked"); });
    ${after};
    await signalled;
    console.log("handled");
    clearInterval(alive);`;
  const { status, stdout } = spawnSync(process.execPath, ["--input-type=module", "-e", script], {
    encoding: "utf8",
  });
  expect([status, stdout]).toEqual([0, output]);
});
