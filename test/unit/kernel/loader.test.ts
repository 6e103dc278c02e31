import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BPF_OBJECT_PATH } from "../../../src/base/paths.js";
import { addon } from "../../../src/kernel/addon.js";
import { Btf } from "../../../src/kernel/btf.js";
import { editOps } from "../../../src/kernel/edit-ops.js";
import { Elf } from "../../../src/kernel/elf.js";
import { openFitted, planOps } from "../../../src/kernel/loader.js";
import { machineWith } from "./machine.js";

const OPS = ["dispatch", "cpu_release", "cgroup_init"];
const WEIGHT = { SCX_OPS_HAS_CGROUP_WEIGHT: 1n << 16n };
const MIGRATION = { SCX_OPS_ENQ_MIGRATION_DISABLED: 1n << 4n };
const QUEUED = { SCX_OPS_ALLOW_QUEUED_WAKEUP: 1n << 5n };

test.each([
  ["6.12.121", WEIGHT, false, OPS, [], 1n << 16n],
  ["6.12.9-300.fc41", WEIGHT, false, OPS.slice(0, 2), ["cgroup_init"], 1n << 16n],
  ["6.14.0-15-generic", { ...WEIGHT, ...MIGRATION }, false, OPS, [], (1n << 16n) | (1n << 4n)],
  ["6.15.0", { ...WEIGHT, ...MIGRATION }, false, OPS, [], 1n << 4n],
  ["7.3.4+deb13-amd64", { ...MIGRATION, ...QUEUED }, true, OPS, ["cpu_release"], 3n << 4n],
])(
  "the ops are fitted to %s",
  (release, opsFlags, canReenqueueAnywhere, members, cleared, flags) => {
    const kernel = { release, opsFlags, canReenqueueAnywhere, opsMembers: new Set(members) };
    expect(planOps(OPS, kernel)).toEqual({ cleared, flags });
  },
);

const ops = Btf.read(BPF_OBJECT_PATH, (btf) => btf.struct("sched_ext_ops"));
const allButTick = [...ops.fields.keys()].filter((member) => member !== "tick");

test("the edited object has the flags, and its ops' type lacks the cleared member", () => {
  const compiled = readFileSync(BPF_OBJECT_PATH);
  const edited = editOps(compiled, ops, { cleared: ["tick"], flags: 1n << 40n });
  const flagsOf = (file: Buffer) => ops.bigint(new Elf(file).section(".struct_ops.link"), "flags");
  expect(flagsOf(edited)).toBe(flagsOf(compiled) | (1n << 40n));

  const path = `${machineWith({})}/edited.o`;
  writeFileSync(path, edited);
  const dump = execFileSync("bpftool", ["-j", "btf", "dump", "file", path], {
    maxBuffer: 1e8,
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  const { types } = JSON.parse(dump.toString());
  const { type_id } = types.find(({ kind, name }) => kind === "VAR" && name === "aggsched_ops");
  expect(
    types[type_id - 1].members.map(({ name, bits_offset }) => [name, bits_offset / 8]),
  ).toEqual(allButTick.map((member) => [member, ops.field(member).offset]));
});

test("libbpf opens it, and will not load the program of a cleared op", () => {
  const object = openFitted(BPF_OBJECT_PATH, {
    release: "6.12",
    opsFlags: {},
    canReenqueueAnywhere: false,
    opsMembers: new Set(allButTick),
  });
  expect(addon().programNames(object)).toContain("aggsched_dispatch");
  expect(addon().programNames(object)).not.toContain("aggsched_tick");
  addon().close(object);
});
