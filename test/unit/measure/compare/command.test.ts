import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { timeCommand } from "../../../../src/measure/compare/command.js";
import { timeInTurn, timeTogether } from "../../../../src/measure/compare/jobs.js";
import { environmentOf, invokingUser } from "../../../../src/measure/compare/user.js";
import { readText } from "../../../../src/kernel/sysfs.js";

const folder = mkdtempSync(join(tmpdir(), "aggsched-test-"));
afterAll(() => rmSync(folder, { recursive: true }));

function time(words, signal = new AbortController().signal) {
  return timeCommand({ words, user: undefined }, "5M,0,0", signal);
}

async function expectEnded(pidFile) {
  expect(readText(pidFile)).toMatch(/^\d+$/);
  const status = () => readText(`/proc/${readText(pidFile)}/status`) ?? "";
  await expect.poll(status, { timeout: 10_000 }).not.toMatch(/^State:\s+[RSD]/m);
}

describe("a run", () => {
  it("is timed to its end, and takes what it started with it", async () => {
    const script = `sleep 60 & echo $! >${folder}/left; cat; sleep 0.1`;
    expect(await time(["sh", "-c", script])).toBeGreaterThanOrEqual(100e6);
    await expectEnded(`${folder}/left`);
  });

  it("fails with the status, the setting and the end of its errors, as text", async () => {
    const script = "seq 5000 >&2; printf 'oh \\033[2Jno' >>/dev/stderr; exit 3";
    await expect(time(["sh", "-c", script])).rejects.toMatchObject({
      message: "the command exited with status 3 (setting: 5M,0,0)",
      remedy: expect.stringContaining("  | 5000\n  | oh \\x1b[2Jno\n"),
    });
  });

  it("fails when it is killed or cannot start", async () => {
    await expect(time(["sh", "-c", "kill -9 $$"])).rejects.toThrow("killed by SIGKILL");
    await expect(time(["no-such-program"])).rejects.toThrow('cannot run "no-such-program": ENOENT');
  });

  it("is ended by an interruption even if it ignores SIGTERM", async () => {
    const controller = new AbortController();
    const script = `trap '' TERM; sleep 60 & echo $! >${folder}/deaf; wait`;
    const run = time(["sh", "-c", script], controller.signal);
    await expect.poll(() => readText(`${folder}/deaf`), { timeout: 10_000 }).toBeTruthy();
    controller.abort(new Error("stopped"));
    await expect(run).rejects.toThrow("stopped");
    await expectEnded(`${folder}/deaf`);
  }, 30_000);
});

describe("copies", () => {
  const run = (timer, script, signal = new AbortController().signal) =>
    timer(
      Array(3).fill({ words: ["sh", "-c", `cd ${folder}; ${script}`], user: undefined }),
      "stock",
      signal,
    );

  it("all run at once", async () => {
    const script = "echo >>met; until [ $(wc -l <met) = 3 ]; do sleep 0.01; done; sleep 0.1";
    expect(await run(timeTogether, script)).toBeGreaterThanOrEqual(100e6);
  });

  it("never overlap in turn", async () => {
    const script = "mkdir turn && sleep 0.1 && rmdir turn";
    expect(await run(timeInTurn, script)).toBeGreaterThanOrEqual(300e6);
  });

  it("end with the first that fails, which is the one reported", async () => {
    const script =
      "if mkdir first; then until [ -s other ]; do sleep 0.01; done; exit 5; fi; " +
      "echo $$ >other.$$; mv other.$$ other; exec sleep 60";
    await expect(run(timeTogether, script)).rejects.toThrow("exited with status 5");
    await expectEnded(`${folder}/other`);
  });

  it("may differ, and the one that fails is named", async () => {
    const commands = [
      `touch ${folder}/one; exec sleep 60`,
      `until [ -e ${folder}/one ]; do sleep 0.01; done; exit 4`,
    ].map((line, index) => ({ words: ["sh", "-c", line], user: undefined, label: `job ${index}` }));
    await expect(timeTogether(commands, "stock", new AbortController().signal)).rejects.toThrow(
      'the command "job 1" exited with status 4',
    );
  });

  it("end at an interruption", async () => {
    await expect(run(timeTogether, "sleep 60", AbortSignal.timeout(100))).rejects.toThrow(
      "timeout",
    );
  });
});

describe("the invoking user", () => {
  const sudo = { SUDO_UID: "65534", SUDO_GID: "100", HOME: "/root", PATH: "/bin" };

  it("is whoever ran sudo, with their own environment", () => {
    const user = invokingUser(sudo, 0);
    expect(user).toMatchObject({ uid: 65534, gid: 100, name: "nobody" });
    expect(environmentOf(user, sudo)).toEqual({
      PATH: "/bin",
      HOME: user.home,
      SHELL: user.shell,
      USER: "nobody",
      LOGNAME: "nobody",
    });
  });

  it("is not looked for without sudo, or without root", () => {
    expect(invokingUser({}, 0)).toBeUndefined();
    expect(invokingUser({ SUDO_UID: "0" }, 0)).toBeUndefined();
    expect(invokingUser(sudo, 1000)).toBeUndefined();
  });

  it.each(["", "root", "3999999999"])("never becomes root for SUDO_UID=%j", (SUDO_UID) => {
    expect(() => invokingUser({ SUDO_UID }, 0)).toThrow("cannot find the user who ran sudo");
  });
});
