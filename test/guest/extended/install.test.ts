/** Each way to install, outside the checkout, and the service under a real systemd. */
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, existsSync, mkdtempSync, rmSync } from "node:fs";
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
const TOOLS = [
  ["20.20.2", "10.8.2"],
  ["22.24.0", "11.19.1"],
  ["24.24.0", "12.2.3"],
];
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

/** Installs with a Node and an npm of these versions. Only a git URL may need clang. */
function installWith(versions, source, prefix = mkdtempSync(join(folder, "prefix-"))) {
  const tools = onHost(`${shellQuote(ROOT)}/scripts/fetch-node.sh ${versions.join(" ")}`).trim();
  const without = source.includes("git+") ? [] : ["clang", "clang-19"];
  const path = `${shellQuote(tools)}/bin:${pathWithout("systemctl", ...without)}`;
  onHost(`PATH=${path} ${NPM_INSTALL} --prefix ${prefix} ${source}`);
  return { prefix, path, tools };
}

/** Runs `setup` and then a command, in namespaces with a /usr/local and an /etc of their own. */
function setUpApart(prefix, path, then) {
  const layer = mkdtempSync(join(folder, "layer-"));
  const script = `
    mount -t tmpfs layer ${layer}
    mkdir ${layer}/{upper,work}
    mount -t overlay -o lowerdir=/etc,upperdir=${layer}/upper,workdir=${layer}/work etc /etc
    mount -t tmpfs local /usr/local
    PATH=${path} ${prefix}/bin/aggsched setup 2>&1 || echo "exit status $?"
    ${then}`;
  return onHost(`unshare --map-root-user --mount bash -euc ${shellQuote(script)}`);
}

beforeAll(() => {
  onHost(`
    mkdir source
    git -C ${shellQuote(ROOT)} ls-files -z --cached --others --exclude-standard |
      tar -C ${shellQuote(ROOT)} --null --ignore-failed-read -T - -c | tar -C source -x
    git -C source init -q
    git -C source add -A
    git -C source -c user.name=test -c user.email=test@localhost commit -qm test

    make -C ${shellQuote(ROOT)} deb
    cp ${shellQuote(ROOT)}/build/aggsched_${VERSION}_$(dpkg --print-architecture).deb aggsched.deb
    mv "$(npm pack --silent ${shellQuote(ROOT)})" aggsched.tgz
  `);
});

describe("the packages", () => {
  test("the tarball has Ink once, and credits it and all else that it carries", () => {
    const files = onHost("tar -tzf aggsched.tgz");
    const carried = new Set(files.match(/(?<=node_modules\/)(@[^/]+\/)?[^/]+/g));
    const bundled = ["ink", "react-reconciler", "yoga-layout", "@exodus/bytes"];
    const licenses = onHost("tar -xOzf aggsched.tgz package/build/third-party-licenses.txt");
    expect(carried).toContain("commander");
    for (const name of bundled) expect(carried).not.toContain(name);
    for (const name of [...carried, ...bundled]) expect(licenses).toContain(`\n==== ${name} `);
  });

  test("the Debian package passes lintian, and its manual leads to the alerts and dashboard", () => {
    onHost("lintian --fail-on error aggsched.deb >&2; dpkg-deb --extract aggsched.deb unpacked");
    const read = (path) => onHost(`cd unpacked/usr/share/doc/aggsched/docs; cat ${path}`);
    const links = read("*.md").match(/(?<=\]\()\.\.\/monitoring\/[^)]+/g);
    expect(links.length).toBeGreaterThan(1);
    for (const link of links) expect(read(link)).toContain("aggsched_");
    expect(read("../copyright")).toMatch(/^ {2}ink \S+ \(MIT\)$/m);
  });
});

describe.each(TOOLS)("Node %s with npm %s", (node, npm) => {
  test.each(["./aggsched.tgz", `--allow-git=root git+file://${folder}/source`])(
    "%s works after setup",
    (source) => {
      const { prefix, path } = installWith([node, npm], source);
      const report = setUpApart(prefix, path, "/usr/local/sbin/aggsched doctor || true");
      expect(report).toContain("the addon are in place");
      expect(existsSync(`${prefix}/lib/node_modules/aggsched/build/aggsched-workload`)).toBe(true);
    },
  );
});

describe("npm", () => {
  test("setup refuses if it cannot build, and names the package for each distribution", () => {
    const { prefix, tools } = installWith(TOOLS.at(-1), "./aggsched.tgz");
    const path = `${shellQuote(tools)}/bin:${pathWithout("systemctl", "pkg-config")}`;
    const report = setUpApart(prefix, path, "find /usr/local -type f");
    expect(report).toMatch(/nothing was set up\n.*\nexit status 1\n$/);
    expect(report).toMatch(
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
  // Before the guest boots, as it keeps what it has read of the host's files.
  beforeAll(() => {
    const [oldest] = TOOLS;
    installWith(oldest, `git+file://${folder}/source`, `${folder}/from-git`);
    const { tools } = installWith(oldest, "./aggsched.tgz", `${folder}/from-tarball`);
    onHost(`cp ${shellQuote(tools)}/bin/node from-tarball/bin`);
  });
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
      rm -f /usr/bin/node /usr/local/bin/node /usr/local/sbin/aggsched /usr/sbin/policy-rc.d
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

      const dpkg = (action) =>
        sh(`dpkg --no-triggers --force-unsafe-io --ignore-depends=nodejs ${action}`);
      const reinstall = () => dpkg(`--install ${folder}/aggsched.deb`);

      test("where policy-rc.d forbids it, neither an upgrade nor a removal disturbs it", async () => {
        await sh(`
          systemctl start aggsched
          printf '#!/bin/sh\\nexit 101\\n' >/usr/sbin/policy-rc.d
          chmod +x /usr/sbin/policy-rc.d`);
        const enableSeq = await schedExt(guest, "enable_seq");
        await reinstall();
        await dpkg("--remove aggsched");
        expect(await schedExt(guest, "state")).toBe("enabled");
        expect(await schedExt(guest, "enable_seq")).toBe(enableSeq);
        await sh("rm /usr/sbin/policy-rc.d");
      });

      test("is still enabled and configured when installed again, and restarts", async () => {
        const enableSeq = await schedExt(guest, "enable_seq");
        await reinstall();
        expect(await sh("systemctl is-enabled aggsched")).toBe("enabled");
        expect(await schedExt(guest, "enable_seq")).not.toBe(enableSeq);
        expect((await expectScheduling()).bonus.time_ns).toBe(3e6);
      });

      test("its removal stops the scheduler, and a purge leaves nothing", async () => {
        await dpkg("--remove aggsched");
        expect(await schedExt(guest, "state")).toBe("disabled");
        await dpkg("--purge aggsched");
        expect(
          await sh("ls /usr/bin /usr/lib /etc /etc/systemd/system/*.wants || true"),
        ).not.toContain("aggsched");
      });
    });
  });
});
