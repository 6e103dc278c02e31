/** Guests on a machine without a Debian mirror. A guest stands in for it, as it has sched_ext. */
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { Guest, ROOT, schedExt, useGuest } from "../../harness/index.js";

const folder = mkdtempSync(join(tmpdir(), "aggsched-kernel-"));
afterAll(() => rmSync(folder, { recursive: true }));
const debian = execFileSync(`${ROOT}/scripts/kernel.sh`, ["6.18"], { encoding: "utf8" }).trim();
const nameOf = (module) => module.replace(/^\d+-/, "");
let release;

describe("a machine without a mirror", () => {
  const guest = useGuest({ kernel: "6.18" });
  const env = { AGGSCHED_CACHE: "/run/cache" };
  const findKernel = (name = "") => guest.run(`scripts/kernel.sh ${name}`, { env });

  beforeAll(async () => {
    release = await guest.output("uname -r");
    await guest.output("rm /usr/bin/apt-get");
  });

  test.each([
    ["", /no Debian mirror.*\nSet KERNEL to the path/],
    ["/nowhere", /no kernel at/],
    ["docs", /holds 0 kernel images/],
    ["README.md", /not an x86-64 boot image/],
  ])("with no image, KERNEL=%s is refused", async (name, message) => {
    expect(await findKernel(name)).toEqual({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(message),
    });
  });

  test("its own kernel is the default, but never stands in for one that was named", async () => {
    // As Ubuntu has it.
    await guest.output(`set -e
      install -D ${debian}/vmlinuz $SHARED/unpacked/boot/vmlinuz-${release}
      mkdir -p $SHARED/unpacked/lib/modules/${release}/kernel /boot /lib/modules
      for module in ${debian}/modules/*; do
        name=\${module##*/}
        zstd -q1 $module -o $SHARED/unpacked/lib/modules/${release}/kernel/\${name#*-}.zst
      done
      cp $SHARED/unpacked/boot/* /boot
      cp -r $SHARED/unpacked/lib/modules/* /lib/modules`);
    cpSync(`${guest.shared}/unpacked`, `${folder}/unpacked`, { recursive: true });

    const { stdout, stderr } = await findKernel();
    expect(stderr).toContain("this machine's own kernel");
    const copy = stdout.trim();
    await guest.output(`cmp ${copy}/vmlinuz /boot/vmlinuz-${release}`);
    const modules = (await guest.output(`ls ${copy}/modules`)).split("\n");
    expect(modules.map(nameOf).sort()).toEqual(readdirSync(`${debian}/modules`).map(nameOf).sort());
    expect(await findKernel()).toEqual({ status: 0, stdout, stderr: "" });
    expect((await findKernel("7.3")).status).toBe(1);
  });
});

test("an unpacked kernel boots", async () => {
  vi.stubEnv("AGGSCHED_CACHE", `${folder}/cache`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const guest = await Guest.boot({ kernel: `${folder}/unpacked` });
  onTestFinished(() => guest.close());
  expect(await guest.output("uname -r")).toBe(release);
  expect(await schedExt(guest, "state")).toBe("disabled");
});

test("Fedora's and Arch's place for the image leads to the same modules", () => {
  const image = `${folder}/unpacked/lib/modules/${release}/vmlinuz`;
  cpSync(`${debian}/vmlinuz`, image);
  const env = { ...process.env, AGGSCHED_CACHE: `${folder}/cache` };
  const copy = execFileSync(`${ROOT}/scripts/kernel.sh`, [image], { env, encoding: "utf8" }).trim();
  expect(readdirSync(`${copy}/modules`).map(nameOf)).toContain("9p.ko");
});
