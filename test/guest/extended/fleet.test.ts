/** What a fleet's nodes may have that a workstation does not. No scheduler is loaded here. */
import { expect, test } from "vitest";
import { ROOT, schedExt, useGuest } from "../../harness/index.js";

const guest = useGuest({ systemd: true, kernelArgs: "ipv6.disable=1" });
const sh = (script) => guest.output(`set -e\n${script}`);
const UNITS = "/run/systemd/system";

test("[::] listens on IPv4 where IPv6 is off", async () => {
  const script = `
    const { serveMetrics } = await import("${ROOT}/dist/metrics/server.js");
    const server = await serveMetrics({ host: "::", port: 9464 }, async () => ({ state: "enabled" }));
    const { get } = await import("node:http");
    get("http://127.0.0.1:9464/ready", ({ statusCode }) => { console.log(statusCode); server.close(); });`;
  expect(await sh(`test ! -e /proc/net/if_inet6; node --input-type=module -e '${script}'`)).toBe(
    "200",
  );
});

test.each(["scx", "scx_loader"])("the service starts only once %s has left", async (other) => {
  // The shipped [Unit], over a service that fails while the other's file is there.
  await sh(`
    sed '/^.Service/,$d' packaging/aggsched.service >${UNITS}/aggsched.service
    printf '[Service]\\nType=oneshot\\nExecStart=test ! -e /run/attached\\n' >>${UNITS}/aggsched.service
    printf '[Service]\\nExecStart=sleep 1000\\nExecStop=sleep 1\\nExecStop=rm /run/attached\\n' >${UNITS}/${other}.service
    systemctl daemon-reload
    systemctl start ${other}
    touch /run/attached
    systemctl start aggsched`);
  expect(await sh(`systemctl show --value -p ActiveState ${other}`)).toBe("inactive");
});

test("without sched_ext, starting the service fails before it runs anything", async () => {
  await sh("mount -t tmpfs none /sys/kernel");
  const { status, stderr } = await guest.run("systemctl start aggsched");
  await sh("umount /sys/kernel");
  expect([status, stderr]).toEqual([1, expect.stringContaining("Assertion failed")]);
});

test("without securityfs, a lockdown is named and waited out", async () => {
  const lockDown = (mode) =>
    sh(`
      mountpoint -q /sys/kernel/security || mount -t securityfs none /sys/kernel/security
      echo ${mode} >/sys/kernel/security/lockdown
      umount /sys/kernel/security
      test ! -e /sys/kernel/security/lockdown`);
  await lockDown("integrity");
  expect(await sh("aggsched doctor")).toContain("lockdown is not in the way");

  await lockDown("confidentiality");
  const daemon = await guest.start("exec aggsched load --wait");
  await daemon.waitForOutput(/waiting, as the kernel is locked down.*lockdown=integrity/);
  daemon.kill("SIGTERM");
  expect((await daemon.wait()).status).toBe(0);
  expect(await schedExt(guest, "enable_seq")).toBe("0");
});
