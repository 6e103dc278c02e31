import type { CpuModel } from "./types.js";

/** The first processor of /proc/cpuinfo, if it is an x86. */
export function parseCpuModel(cpuinfo: string): CpuModel | undefined {
  const vendor = /^vendor_id\s*: (\S+)$/m.exec(cpuinfo)?.[1];
  const family = /^cpu family\s*: (\d+)$/m.exec(cpuinfo)?.[1];
  const model = /^model\s*: (\d+)$/m.exec(cpuinfo)?.[1];
  if (vendor === undefined || family === undefined || model === undefined) return undefined;
  return { vendor, family: Number(family), model: Number(model) };
}
