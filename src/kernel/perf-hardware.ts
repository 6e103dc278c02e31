import { readdirSync } from "node:fs";
import { parseCpuModel } from "../perf/cpu-model.js";
import type { CorePmu, PerfHardware } from "../perf/types.js";
import { readText } from "./sysfs.js";
import { parseCpuList } from "./topology.js";

const PMU_DIRECTORY = "/sys/bus/event_source/devices";

function listEntries(path: string): string[] {
  try {
    return readdirSync(path);
  } catch {
    return [];
  }
}

/** The PMUs of the cores are `cpu` and those with a `cpus` file; uncore PMUs have `cpumask`. */
function readCorePmus(directory: string): CorePmu[] {
  return listEntries(directory).flatMap((name) => {
    const cpuList = readText(`${directory}/${name}/cpus`);
    if (name !== "cpu" && cpuList === undefined) return [];
    return {
      name,
      type: Number(readText(`${directory}/${name}/type`)),
      cpus: cpuList === undefined ? undefined : new Set(parseCpuList(cpuList)),
      events: listEntries(`${directory}/${name}/events`),
    };
  });
}

/** `root` lets tests describe another machine in a folder. */
export function readPerfHardware(root = ""): PerfHardware {
  const pmus = readCorePmus(root + PMU_DIRECTORY);
  return { cpu: parseCpuModel(readText(`${root}/proc/cpuinfo`) ?? ""), pmus };
}
