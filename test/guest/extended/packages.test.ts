/**
 * `make install`, and the RPM and Arch packages as Debian's tools build them. Their contents are only
 * unpacked, so this shows nothing of those distributions' dependencies, scriptlets or libraries.
 */
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { VERSION } from "../../../src/base/paths.js";
import { ROOT, schedExt, useGuest } from "../../harness/index.js";

const folder = mkdtempSync(join(tmpdir(), "aggsched-packages-"));
afterAll(() => rmSync(folder, { recursive: true }));

const onHost = (script) =>
  execFileSync("bash", ["--norc", "-euc", script], { cwd: ROOT, encoding: "utf8", stdio: "pipe" });
const RPM = `build/aggsched-${VERSION}-1*.x86_64.rpm`;
const ARCH_PACKAGE = `build/aggsched-${VERSION}-1-x86_64.pkg.tar*`;

describe("make install", () => {
  const destdir = `${folder}/a stage`;
  const read = (path) => readFileSync(destdir + path, "utf8");
  const install = () => onHost(`make -s install DESTDIR='${destdir}' PREFIX=/opt/sched`);

  test("goes under DESTDIR and PREFIX, and names only PREFIX", () => {
    install();
    expect(onHost(`cd '${destdir}'; echo */*`)).toBe("etc/aggsched opt/sched\n");
    expect(onHost(`'${destdir}/opt/sched/bin/aggsched' --version`)).toBe(`${VERSION}\n`);
    const unit = read("/opt/sched/lib/systemd/system/aggsched.service");
    expect(unit).toContain("\nExecStart=/opt/sched/bin/aggsched load");
    expect(spawnSync("grep", ["-rF", folder, destdir]).status).toBe(1);
  });

  test("again, keeps the configuration and drops an earlier version's files", () => {
    const stale = `${destdir}/opt/sched/lib/aggsched/dist/stale.js`;
    writeFileSync(stale, "");
    writeFileSync(`${destdir}/etc/aggsched/config.toml`, "bonus = 0");
    install();
    expect([read("/etc/aggsched/config.toml"), existsSync(stale)]).toEqual(["bonus = 0", false]);
  });

  test.each(["relative", "/with space"])("refuses the prefix %j", (prefix) => {
    const words = [`${folder}/refused`, prefix, "/usr/bin/node"];
    const { status, stderr } = spawnSync(`${ROOT}/packaging/install.sh`, words);
    expect([status, existsSync(words[0])]).toEqual([2, false]);
    expect(String(stderr)).toContain("absolute paths");
  });
});

describe("the packages", () => {
  // Neither tool knows dpkg's packages, and makepkg refuses to run as root.
  beforeAll(() => {
    onHost(`
      rm -f ${RPM} ${ARCH_PACKAGE}
      make rpm RPMBUILD_FLAGS=--nodeps
      FAKEROOTDONTTRYCHOWN=1 unshare --map-user=1000 --map-group=1000 make arch-package MAKEPKG_FLAGS=--nodeps
      mkdir ${folder}/{rpm,arch}
      bsdtar -xf ${RPM} -C ${folder}/rpm
      bsdtar -xf ${ARCH_PACKAGE} -C ${folder}/arch`);
  });
  const guest = useGuest({ systemd: true });
  // Without the harness's PATH, on which `aggsched` is the checkout's.
  const sh = (script) =>
    guest.output(`set -e\n${script}`, { cwd: "/", env: { PATH: "/usr/bin" }, timeout: 400_000 });

  test("keep a changed configuration at an upgrade", () => {
    const flags = onHost(`rpm -qp --qf '[%{FILEFLAGS:fflags} %{FILENAMES}\\n]' ${RPM}`);
    expect(flags).toContain("cn /etc/aggsched/config.toml\n");
    expect(readFileSync(`${folder}/arch/.PKGINFO`, "utf8")).toContain(
      "backup = etc/aggsched/config.toml\n",
    );
  });

  test.each(["rpm", "arch"])("the contents of the %s one schedule, as a service", async (kind) => {
    await sh(`
      rm -rf /usr/lib/aggsched /usr/bin/aggsched /usr/lib/systemd/system/aggsched.service
      [ /usr/bin/node -ef ${process.execPath} ] || cp --remove-destination ${process.execPath} /usr/bin/node
      cp -r ${folder}/${kind}/{etc,usr} /
      # On a busy host, an emulated verifier can outlast systemd's patience.
      mkdir -p /run/systemd/system/aggsched.service.d
      printf '[Service]\\nTimeoutStartSec=infinity\\n' >/run/systemd/system/aggsched.service.d/slow.conf
      systemctl daemon-reload
      systemctl start aggsched`);
    const status = JSON.parse(await sh("aggsched status --json"));
    expect(status).toMatchObject({ state: "enabled", build: { version: VERSION } });
    expect(status.cpus.reduce((sum, cpu) => sum + cpu.picks.fair, 0)).toBeGreaterThan(0);
    await sh("systemctl stop aggsched");
    expect(await schedExt(guest, "state")).toBe("disabled");
  });
});
