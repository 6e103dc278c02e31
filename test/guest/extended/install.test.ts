/** Each way to install, outside the checkout, and the service under a real systemd. */
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { VERSION } from "../../../src/base/paths.js";
import { shellQuote } from "../../../src/text/escape.js";
import { ROOT, schedExt, useGuest } from "../../harness/index.js";

const folder = mkdtempSync(join(tmpdir(), "aggsched-install-"));
chmodSync(folder, 0o755);
afterAll(() => rmSync(folder, { recursive: true }));

/** As from a user's shell: npm and make would take the settings of the ones that run the tests. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_)|npm_config_\w*prefix|INIT_CWD|MAKE|MFLAGS|NODE_ENV)/.test(name),
  ),
);
const PARANOID = "/proc/sys/kernel/perf_event_paranoid";
const NPM_INSTALL = "npm install --global --prefer-offline --no-audit --no-fund";

function onHost(script) {
  return execFileSync("bash", ["--norc", "-euc", script], {
    cwd: folder,
    env,
    stdio: "pipe",
  }).toString();
}

/** A PATH on which these programs fail, as if they were not installed. */
function pathWithout(...programs) {
  const stubs = mkdtempSync(join(folder, "stubs-"));
  for (const program of programs) onHost(`ln -s /bin/false ${stubs}/${program}`);
  return shellQuote(`${stubs}:${env.PATH}`);
}

beforeAll(() => {
  onHost(`
    mkdir source
    git -C ${shellQuote(ROOT)} ls-files -z --cached --others --exclude-standard |
      tar -C ${shellQuote(ROOT)} --null --ignore-failed-read -T - -c | tar -C source -x
    git -C source init -q
    git -C source add -A
    git -C source -c user.name=test -c user.email=test@localhost commit -qm test
    ${NPM_INSTALL} --prefix ${folder}/from-git git+file://${folder}/source
    rm -rf source

    make -C ${shellQuote(ROOT)} deb
    cp ${shellQuote(ROOT)}/build/aggsched_${VERSION}_$(dpkg --print-architecture).deb aggsched.deb
    mv "$(npm pack --silent ${shellQuote(ROOT)})" aggsched.tgz
    PATH=${pathWithout("clang", "clang-19")} ${NPM_INSTALL} --prefix ${folder}/from-tarball ./aggsched.tgz
    cp ${shellQuote(process.execPath)} from-tarball/bin/node
  `);
});

describe("npm", () => {
  test("names a missing package for each distribution", () => {
    const install = `PATH=${pathWithout("pkg-config")} ${NPM_INSTALL} --prefix ${folder}/unbuilt ./aggsched.tgz`;
    expect(() => onHost(install)).toThrow(
      /Debian, Ubuntu: +apt install libbpf-dev\n.*Fedora: +dnf install libbpf-devel\n.*Arch: +pacman -S libbpf\n/,
    );
  });

  test("without install scripts, gives a remedy that works", () => {
    onHost(`${NPM_INSTALL} --ignore-scripts --prefix ${folder}/no-scripts ./aggsched.tgz`);
    const doctor = () =>
      spawnSync(`${folder}/no-scripts/bin/aggsched`, ["doctor"]).stdout.toString();
    onHost(/addon is not built.*\n.*run: (.*)/.exec(doctor())[1]);
    expect(doctor()).toContain("the addon are in place");
  });
});

describe("in a guest with systemd", () => {
  const guest = useGuest({ systemd: true });
  // Without the harness's PATH, on which `aggsched` is the checkout's.
  const outside = { cwd: "/", env: { PATH: "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin" } };
  const sh = (script) => guest.output(`set -e\n${script}`, outside);
  const unit = (property) => sh(`systemctl show --value -p ${property} aggsched`);
  const untilUnit = (property, value) =>
    expect.poll(() => unit(property), { timeout: 90_000, interval: 500 }).toBe(value);

  async function expectScheduling(command = "aggsched") {
    const status = JSON.parse(await sh(`${command} status --json`));
    expect(status).toMatchObject({ state: "enabled", sched_ext: { state: "enabled" } });
    expect(status.cpus.reduce((sum, cpu) => sum + cpu.picks.fair, 0)).toBeGreaterThan(0);
    return status;
  }

  beforeAll(() =>
    sh(`
      rm -f /usr/bin/node /usr/local/bin/node /usr/local/sbin/aggsched
      useradd --create-home --groups adm alice
      chmod 700 /home/alice
      echo 'alice ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/alice
      echo '127.0.0.1 guest' >>/etc/hosts`),
  );

  test("the tarball under nvm: setup lets sudo and systemd run it", async () => {
    const nvm = "/home/alice/.nvm/versions/node/current";
    const alice = `setpriv --reuid alice --regid alice --init-groups env PATH=${nvm}/bin:/usr/bin`;
    await sh(`mkdir -p ${nvm}; mount --bind ${folder}/from-tarball ${nvm}`);
    await expect(sh(`${alice} sudo aggsched --version`)).rejects.toThrow("command not found");

    const { stdout } = await guest.run(`${alice} aggsched doctor`, outside);
    await sh(`${alice} ${/sudo will not find node.*\n.*Run once: (.*)/.exec(stdout)[1]}`);
    await sh(`${alice} sudo systemctl enable --now aggsched`);
    await expectScheduling(`${alice} sudo aggsched`);

    await sh(`${alice} sudo aggsched setup --remove`);
    expect(await schedExt(guest, "state")).toBe("disabled");
    expect(await unit("LoadState")).toBe("not-found");
    await sh("rm /etc/aggsched/config.toml");
  });

  describe("with Node on the system", () => {
    beforeAll(() => sh(`ln -s ${folder}/from-tarball/bin/node /usr/bin/node`));

    test("the copy from a git URL schedules", async () => {
      const command = `${folder}/from-git/bin/aggsched`;
      const daemon = await guest.start(`exec ${command} load`, outside);
      await daemon.waitForOutput(/attached/);
      await expectScheduling(command);
      await sh(`${command} unload`);
      expect((await daemon.wait()).status).toBe(0);
    });

    // These follow one service through its life.
    describe("the Debian package", () => {
      const configure = (text) => sh(`echo ${shellQuote(text)} >/etc/aggsched/config.toml`);

      beforeAll(() =>
        // The service has a /tmp of its own. dpkg cannot know of a Node that is not from a package.
        sh(`
          cp --remove-destination ${folder}/from-tarball/bin/node /usr/bin/node
          # The host's whole database is slow to read from here.
          libraries=$(dpkg-query --status libc6 libbpf1)
          mount -t tmpfs database /var/lib/dpkg
          mkdir /var/lib/dpkg/{info,updates}
          echo "$libraries" >/var/lib/dpkg/status
          dpkg --install --no-triggers --force-unsafe-io --ignore-depends=nodejs ${folder}/aggsched.deb`),
      );

      test("starts nothing, and brings its manual and completions", async () => {
        expect(await schedExt(guest, "state")).toBe("disabled");
        const contents = onHost("dpkg-deb --contents aggsched.deb | grep ./usr/share/");
        for (const file of [
          "man8/aggsched.8.gz",
          "completions/aggsched",
          "_aggsched",
          "aggsched.fish",
        ]) {
          expect(contents).toContain(`/${file}\n`);
        }
      });

      test("is ready only once attached, and all of it works in its confinement", async () => {
        await configure(
          'bonus = "4K"\nstatus_group = "adm"\nperf_event = "cpu-clock"\nmetrics = 9464',
        );
        await sh(`echo 2 >${PARANOID}`);
        expect(
          await sh("systemctl enable -q --now aggsched; cat /sys/kernel/sched_ext/state"),
        ).toBe("enabled");
        const member = "setpriv --reuid alice --regid alice --init-groups aggsched";
        expect(await expectScheduling(member)).toMatchObject({
          bonus: { time_ns: 4000 },
          perf: { available: true },
        });
        const scrape =
          "exec 3<>/dev/tcp/127.0.0.1/9464; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3";
        expect(await sh(scrape)).toContain("aggsched_enabled 1");
      });

      test("reloads without reattaching, and a bad file changes nothing", async () => {
        const enableSeq = await schedExt(guest, "enable_seq");
        await configure('bonus = "1M"');
        await sh("systemctl reload aggsched");
        await configure('bonus = "2M"\nslize = "1ms"');
        await expect(sh("systemctl reload aggsched")).rejects.toThrow("failed");
        expect((await expectScheduling()).bonus.time_ns).toBe(1e6);
        expect(await schedExt(guest, "enable_seq")).toBe(enableSeq);
        await configure('bonus = "3M"');
      });

      test("restarts after an ejection", async () => {
        await sh("echo S >/proc/sysrq-trigger");
        await untilUnit("NRestarts", "1");
        await untilUnit("SubState", "running");
        expect((await expectScheduling()).bonus.time_ns).toBe(3e6);
      });

      test("logs plain lines to the journal", async () => {
        const journal = await sh("journalctl --sync; journalctl -t aggsched -o cat --all");
        expect(journal).toMatch(/attached[^]*reloaded[^]*line 2: unknown key "slize"[^]*sysrq/i);
        expect(journal).not.toMatch(/[^\P{Cc}\n]|^\s+at /mu);
      });

      test("gives up at its restart limit", async () => {
        await sh(`
          mkdir -p /run/systemd/system/aggsched.service.d
          printf '[Service]\\nExecStartPre=/bin/false\\nRestartSec=0\\n' >/run/systemd/system/aggsched.service.d/fail.conf
          systemctl daemon-reload
          echo S >/proc/sysrq-trigger`);
        await untilUnit("ActiveState", "failed");
        await sh(
          "rm -r /run/systemd/system/aggsched.service.d; systemctl daemon-reload; systemctl reset-failed",
        );
      });

      test("names the sysctl by which Debian's kernel keeps it from counting", async () => {
        await configure('bonus = "3M"\nperf_event = "cpu-clock"');
        await sh(`echo 3 >${PARANOID}; systemctl start aggsched`);
        expect((await expectScheduling()).perf).toEqual({
          available: false,
          reason: expect.stringContaining("kernel.perf_event_paranoid=2"),
        });
        await configure('bonus = "3M"');
      });

      test("stops cleanly", async () => {
        await sh("systemctl start aggsched; systemctl stop aggsched");
        expect(await schedExt(guest, "state")).toBe("disabled");
        expect([await unit("Result"), await unit("ExecMainStatus")]).toEqual(["success", "0"]);
      });

      test("its removal stops the scheduler and keeps the configuration", async () => {
        await sh("systemctl start aggsched; dpkg --remove --no-triggers aggsched");
        expect(await schedExt(guest, "state")).toBe("disabled");
        expect(await sh("cat /etc/aggsched/config.toml")).toBe('bonus = "3M"');
        expect(await sh("ls /usr/bin /usr/lib /etc/systemd/system/*.wants || true")).not.toContain(
          "aggsched",
        );
      });
    });
  });
});
