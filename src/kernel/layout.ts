/** The contract in bpf/intf.h, as the compiled object describes it. */
import { Btf, type Struct } from "./btf.js";

const STRUCTS = [
  "bonus",
  "cgroup_key",
  "cgroup_query",
  "config",
  "cpu_stats",
  "cpu_traits",
  "domain_links",
  "exit_record",
  "global_mm",
  "name_key",
  "pattern_state",
  "pid_profile",
  "quota_report",
  "rule",
  "settings",
  "thread_report",
  "timeline",
  "timeline_sample",
  "trace_request",
  "usage",
] as const;

const CONSTANTS = [
  "CGROUP_PATH_BYTES",
  "GANGS_INHERIT",
  "GANGS_OFF",
  "GANGS_ON",
  "GANGS_ONE_JOB",
  "GLOBAL_MM_BITS",
  "MAX_CGROUP_NAMES",
  "MAX_PATTERN_STATES",
  "MAX_PROFILES",
  "MAX_RULES",
  "MAX_THREADS",
  "NO_DOMAIN",
  "SOURCE_CGROUP",
  "SOURCE_NAME",
  "SOURCE_PID",
  "TIMELINE_SAMPLES",
  "TIMELINE_SHIFT",
  "WAIT_BUCKETS",
  "WAIT_FIRST_SHIFT",
] as const;

export type Layouts = Readonly<
  Record<(typeof STRUCTS)[number], Struct> & Record<(typeof CONSTANTS)[number], number>
>;

export function readLayouts(objectPath: string): Layouts {
  return Btf.read(objectPath, (btf) => {
    const values = {
      ...btf.enum("limits"),
      ...btf.enum("profile_source"),
      ...btf.enum("gang_choice"),
    };
    const constants = CONSTANTS.map((name) => {
      if (values[name] === undefined) throw new Error(`${objectPath} does not define ${name}`);
      return [name, Number(values[name])];
    });
    const structs = STRUCTS.map((name) => [name, btf.struct(name)]);
    return Object.fromEntries([...structs, ...constants]) as Layouts;
  });
}
