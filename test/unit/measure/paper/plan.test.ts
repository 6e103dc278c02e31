import { describe, expect, it } from "vitest";
import { formatBlockSize, MIB, parseBlockSize } from "../../../../src/measure/block-size.js";
import { executionOf } from "../../../../src/measure/machine.js";
import { cellName, checkMemory, planOf } from "../../../../src/measure/plan.js";
import { Progress } from "../../../../src/text/progress.js";
import { UsageError } from "../../../../src/base/errors.js";
import { formatBonus } from "../../../../src/settings/format.js";

describe("the plan", () => {
  it("has the paper's ten cells and five settings, a chase, the control and the limit in full", () => {
    const plan = planOf({ full: true });
    const names = plan.cells.map(cellName);
    for (const size of ["32K", "512K", "1.5M", "2M", "4M"]) {
      for (const pattern of ["read", "write", "chase"])
        expect(names).toContain(`${size} ${pattern}`);
    }
    expect(names).toContain("32K private");
    expect(plan.bonuses.map(formatBonus).join(" ")).toBe("0,0,0 4K,0,0 4K,4K,4K 5M,0,0 5M,5M,5M");
    expect(plan).toMatchObject({ limit: true, method: { processes: 10, threads: 100 } });
  });

  it("gives every thread a chosen block only when the control is named", () => {
    const names = (flags) => planOf({ block: [8 * MIB], ...flags }).cells.map(cellName);
    expect(names({})).toEqual(["8M read", "8M write", "8M chase"]);
    expect(names({ pattern: ["private"] })).toEqual(["8M private"]);
  });

  it("gives a barrier no more threads than CPUs", () => {
    const barrier = (flags) => planOf(flags, 8).cells.find((cell) => cell.pattern === "barrier");
    expect([barrier({}).threads, barrier({ threads: 4 }).threads]).toEqual([8, 4]);
  });

  it("is refused when it would not fit in memory", () => {
    const check = (pattern) => () =>
      checkMemory(planOf({ pattern: [pattern], block: [4 * MIB] }), 1024 * MIB);
    expect(check("read")).not.toThrow();
    expect(check("private")).toThrow(/4M private needs 4040 MiB/);
  });
});

describe("block sizes", () => {
  it.each([
    ["32K", "32K"],
    ["1.5m", "1.5M"],
    [" 512 KiB", "512K"],
    ["2MB", "2M"],
    ["100", "64"],
  ])("%j is %s", (text, shown) => expect(formatBlockSize(parseBlockSize(text))).toBe(shown));

  it.each(["", "0", "-1K", "1G", "2000M", "K", "1e3"])("%j is refused", (text) => {
    expect(() => parseBlockSize(text)).toThrow(UsageError);
  });
});

const GUEST_CPU = "flags\t: fpu hypervisor lahf_lm";

it.each([
  ["native", "flags\t: fpu sse2", "Dell Inc.", "tsc hpet acpi_pm"],
  ["native", "CPU implementer\t: 0x41", "", "arch_sys_counter"],
  ["virtual", GUEST_CPU, "QEMU", "kvm-clock tsc acpi_pm"],
  ["virtual", GUEST_CPU, "VMware, Inc.", "tsc hpet acpi_pm"],
  ["virtual", "CPU implementer\t: 0x41", "QEMU", "arch_sys_counter"],
  ["emulated", GUEST_CPU, "QEMU", "tsc hpet acpi_pm"],
  ["emulated", GUEST_CPU, "", "tsc hpet acpi_pm"],
  ["emulated", "CPU implementer\t: 0x00", "QEMU", "arch_sys_counter"],
])("a machine is %s with %j, %j and %j", (execution, cpuinfo, vendor, clockSources) => {
  expect(executionOf({ cpuinfo, vendor, clockSources })).toBe(execution);
});

describe("progress", () => {
  function show(terminal) {
    const written = [];
    let nowMs = 0;
    const progress = new Progress(
      100,
      { ...terminal, write: (text) => written.push(text) },
      () => nowMs,
    );
    for (; nowMs <= 12_000; nowMs += 4000) progress.begin("32K read, stock");
    progress.end();
    return written;
  }

  it("logs a plain line now and then, with the time left", () => {
    expect(show({})).toEqual([
      "Run 1 of 100: 32K read, stock\n",
      "Run 4 of 100, about 6 min left: 32K read, stock\n",
    ]);
  });

  it("stays on one line of a terminal, and clears it", () => {
    expect(show({ isTTY: true, columns: 13 }).slice(-2)).toEqual([
      "\r\x1b[KRun 4 of 100",
      "\r\x1b[K",
    ]);
  });
});
