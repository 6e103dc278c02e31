import { expect, test } from "vitest";
import {
  checkBtf,
  checkIsolation,
  checkLockdown,
  checkPrivilege,
  checkSchedExt,
  checkTimers,
  checkVacancy,
} from "../../../src/kernel/requirements.js";
import { machineWith } from "./machine.js";

const STATE = "/sys/kernel/sched_ext/state";
const OPS = "/sys/kernel/sched_ext/root/ops";
const ISOLATED = "/sys/devices/system/cpu/isolated";
const VERSION = "/proc/sys/kernel/version";
const LOCKDOWN = "/sys/kernel/security/lockdown";
const REAL_TIME = { [VERSION]: "#1 SMP PREEMPT_RT Debian" };

function capabilities(hex: string, uidMap = "         0          0 4294967295") {
  return {
    "/proc/self/status": `CapPrm:\t000001ffffffffff\nCapEff:\t${hex}\nCapBnd:\t000001ffffffffff`,
    "/proc/self/uid_map": uidMap,
  };
}

test.each([
  ["sched_ext", checkSchedExt, { [STATE]: "disabled" }],
  ["BTF", checkBtf, { "/sys/kernel/btf/vmlinux": "" }],
  ["CAP_SYS_ADMIN", checkPrivilege, capabilities("0000000000200000")],
  ["CAP_BPF with CAP_PERFMON", checkPrivilege, capabilities("000000c000000000")],
  ["no scheduler", checkVacancy, { [STATE]: "disabled" }],
  ["dynamic preemption", checkTimers, { [VERSION]: "#1 SMP PREEMPT_DYNAMIC Debian" }],
  ["PREEMPT_RT with CAP_SYS_NICE", checkTimers, { ...REAL_TIME, ...capabilities("800000") }],
  ["no isolated CPU", checkIsolation, { [ISOLATED]: "" }],
  ["integrity lockdown", checkLockdown, { [LOCKDOWN]: "none [integrity] confidentiality" }],
])("%s is fine", (_, check, files) => {
  expect(check(machineWith(files)).level).toBe("ok");
});

test.each([
  [/no sched_ext/, /CONFIG_SCHED_CLASS_EXT/, checkSchedExt, {}],
  [/no BTF/, /CONFIG_DEBUG_INFO_BTF/, checkBtf, {}],
  [/lacks CAP_BPF and CAP_PERFMON$/, /sudo/, checkPrivilege, capabilities("0")],
  [/lacks CAP_PERFMON$/, /sudo/, checkPrivilege, capabilities("0000008000000000")],
  [/user namespace/, /host/, checkPrivilege, capabilities("000001ffffffffff", "0 100000 65536")],
  [/attached: lavd_1/, /Stop/, checkVacancy, { [STATE]: "enabled", [OPS]: "lavd_1" }],
  [/already running/, /unload/, checkVacancy, { [STATE]: "enabled", [OPS]: "aggsched" }],
  [/isolcpus= .*2-3/, /reboot/, checkIsolation, { [ISOLATED]: "2-3" }],
  [/PREEMPT_RT/, /CAP_SYS_NICE/, checkTimers, { ...REAL_TIME, ...capabilities("c000000000") }],
  [/locked down/, /integrity/, checkLockdown, { [LOCKDOWN]: "none integrity [confidentiality]" }],
])("the problem %s has the remedy %s", (message, remedy, check, files) => {
  expect(check(machineWith(files))).toEqual({
    level: "problem",
    message: expect.stringMatching(message),
    remedy: expect.stringMatching(remedy),
  });
});
