import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { useGuest, watchKernelLog } from "../../harness/index.js";

const guest = useGuest();

test("a command's streams and status come back", async () => {
  expect(await guest.run("echo out; echo err >&2; exit 3")).toEqual({
    stdout: "out\n",
    stderr: "err\n",
    status: 3,
  });
  expect((await guest.output("seq 200000")).split("\n")).toHaveLength(200_000);
});

test("only the shared folder reaches the host", async () => {
  await guest.output("echo kept >$SHARED/result; echo lost >>LICENSE");
  expect(readFileSync(join(guest.shared, "result"), "utf8")).toBe("kept\n");
  expect(readFileSync("LICENSE", "utf8")).not.toMatch(/^lost$/m);
  expect(await guest.output("ls /sys/class/net")).toBe("lo");
});

test("a command is real-time only when asked", async () => {
  expect(await guest.output("chrt -p $$")).toContain("SCHED_OTHER");
  expect(await guest.output("(chrt -p $BASHPID); :", { realtime: true })).toContain("SCHED_FIFO");
});

test("a background command on a terminal takes keys and signals", async () => {
  const job = await guest.start("read -r; stty size; exec sleep 100", {
    terminal: { columns: 80, rows: 24 },
  });
  job.resize({ columns: 100, rows: 30 });
  job.write("\r");
  await job.waitForOutput(/30 100/);
  job.kill("SIGTERM");
  expect((await job.wait()).status).toBe(143);
});

test("a kernel warning is noticed", async () => {
  const checkLog = await watchKernelLog(guest);
  await checkLog();
  await guest.output(
    "sleep 100 & echo 1000 >/proc/$!/oom_score_adj; echo f >/proc/sysrq-trigger; wait",
  );
  await expect(checkLog()).rejects.toThrow("not clean");
});

test("a hang fails with the console", async () => {
  await expect(guest.run("sleep 100", { timeout: 200 })).rejects.toThrow(/Timed out.*console/s);
});

test("a panic fails with the console", async () => {
  await expect(guest.run("echo c >/proc/sysrq-trigger")).rejects.toThrow(/died.*Kernel panic/s);
});
