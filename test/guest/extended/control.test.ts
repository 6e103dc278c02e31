/** The client commands against a real daemon, as root and as other users. */
import { beforeAll, expect, test } from "vitest";
import { shellQuote } from "../../../src/text/escape.js";
import { load, schedExt, useGuest } from "../../harness/index.js";

const STATUS_GROUP = 4242;
const guest = useGuest();
let daemon;

function asUser(groupId, command) {
  return `setpriv --reuid 65534 --regid ${groupId} --clear-groups ${command}`;
}

function configure(bonus) {
  const text = `bonus = "${bonus}"\nstatus_group = ${STATUS_GROUP}\n[[rule]]\nname = "sleep"\nbonus = "4K"`;
  return guest.output(
    `mkdir -p /etc/aggsched; echo ${shellQuote(text)} >/etc/aggsched/config.toml`,
  );
}

beforeAll(async () => {
  // Other users must be able to reach the checkout and Node, wherever they are.
  await guest.output(`
    for path in "$PWD" "$(readlink -f "$(command -v node)")"; do
      while [ "$path" != / ]; do path=$(dirname "$path"); chmod o+x "$path"; done
    done`);
  await configure("1M");
  daemon = await load(guest, "--slice 2ms");
});

test("set --pid beats a rule, --reset brings it back, and status shows which holds", async () => {
  const { pid } = await guest.start("exec sleep 600");
  expect(await guest.output(`aggsched set --pid ${pid} --bonus 1,2,3 && aggsched status`)).toMatch(
    new RegExp(`${pid} +sleep +1,2,3 +set --pid`),
  );
  expect(await guest.output(`aggsched set --pid ${pid} --reset && aggsched status`)).toMatch(
    new RegExp(`${pid} +sleep +4K,4K,4K +name rule`),
  );
});

test("reload takes the file's values, and flags still win", async () => {
  await configure("2M");
  expect(await guest.output("aggsched reload")).toBe("reloaded: bonus 2M,2M,2M, slice 2ms");
});

test("the status group may only read, and other users not even that", async () => {
  const [read, change, stranger] = await Promise.all([
    guest.run(asUser(STATUS_GROUP, "aggsched status --json")),
    guest.run(asUser(STATUS_GROUP, "aggsched unload")),
    guest.run(asUser(65534, "aggsched status --json")),
  ]);
  expect(JSON.parse(read.stdout)).toMatchObject({ state: "enabled", slice_ns: 2e6 });
  expect(change).toMatchObject({ status: 1, stderr: expect.stringContaining("may only read") });
  expect(JSON.parse(stranger.stdout)).toEqual({
    state: "enabled",
    sched_ext: { state: "enabled", ops: expect.stringMatching(/^aggsched/) },
    error: expect.stringContaining("no permission"),
  });
});

test("with the daemon suspended, status follows the kernel and a set is not left queued", async () => {
  daemon.kill("SIGSTOP");
  const [status, set] = await Promise.all([
    guest.run("aggsched status --json"),
    guest.run("aggsched set --bonus 0"),
  ]);
  daemon.kill("SIGCONT");
  expect(JSON.parse(status.stdout).state).toBe("enabled");
  expect(set).toMatchObject({ status: 1, stderr: expect.stringContaining("did not answer") });
  expect(await guest.output("aggsched set --slice 1ms")).toBe("bonus 2M,2M,2M, slice 1ms");
});

test("when unload returns, the stock scheduler is back and the sockets are gone", async () => {
  await guest.output("aggsched unload");
  expect(await schedExt(guest, "state")).toBe("disabled");
  expect(await guest.output("ls /run/aggsched")).toBe("");
  expect((await daemon.wait()).status).toBe(0);
});
