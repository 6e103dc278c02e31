import { expect, test } from "vitest";
import { planOps } from "../../../src/kernel/loader.js";

const OPS = ["dispatch", "cpu_release", "cgroup_init"];
const WEIGHT = { SCX_OPS_HAS_CGROUP_WEIGHT: 1n << 16n };
const MIGRATION = { SCX_OPS_ENQ_MIGRATION_DISABLED: 1n << 4n };

test.each([
  ["6.12.121", WEIGHT, false, OPS, [], 1n << 16n],
  ["6.12.9-300.fc41", WEIGHT, false, OPS.slice(0, 2), ["cgroup_init"], 1n << 16n],
  ["6.14.0-15-generic", { ...WEIGHT, ...MIGRATION }, false, OPS, [], (1n << 16n) | (1n << 4n)],
  ["6.15.0", { ...WEIGHT, ...MIGRATION }, false, OPS, [], 1n << 4n],
  ["7.3.4+deb13-amd64", MIGRATION, true, OPS, ["cpu_release"], 1n << 4n],
])(
  "the ops are fitted to %s",
  (release, opsFlags, canReenqueueAnywhere, members, cleared, flags) => {
    const kernel = { release, opsFlags, canReenqueueAnywhere, opsMembers: new Set(members) };
    expect(planOps(OPS, kernel)).toEqual({ cleared, flags });
  },
);
