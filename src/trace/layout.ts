/**
 * `struct trace_event` and its enums, little-endian, as the ring buffer and the trace file
 * hold them. A test holds all of this against the BPF object's BTF.
 */

export const EVENT_BYTES = 72;

/** Byte offsets, under the names that the members have in C. */
export const AT = {
  kind: 0,
  detail: 1,
  cpu: 2,
  seq: 4,
  time_ns: 8,
  thread: 16,
  tid: 20,
  mm: 24,
  vruntime: 32,
  depth: 40,
  flags: 44,
  nice: 46,
  run_age: 46,
  queued: { since_ns: 48, arrival: 56, from_cpu: 60, request: 64, deadline_lead: 68 },
  charge: { ran_ns: 48, weight: 56, request: 64 },
  pick: { clock: 48, published: 56, prev: 64, last_profile: 68, global_profile: 70 },
  stop: { published: 48 },
  settings: { bonus: { time_ns: 48, global_time_ns: 52, global_ns: 56 }, slice_ns: 60, gangs: 64 },
  state: { streak_mm: 48, streak_since_ns: 56, published: 64 },
  process: { name: 48, profile: 64 },
} as const;

export const KIND = {
  enqueue: 1,
  present: 2,
  remove: 3,
  charge: 4,
  pick: 5,
  adopt: 6,
  stop: 7,
  settings: 8,
  state: 9,
  process: 10,
  process_end: 11,
  call: 12,
} as const;

/** The recorder's own kind: from `seq` on, as many of the CPU's events as `depth` says are lost. */
export const KIND_LOSS = 255;

export const CAUSES = [
  "requeue",
  "wakeup",
  "new",
  "change",
  "steal",
  "balance",
  "siblings",
  "rescue",
  "release",
  "yield",
] as const;

export const FLAG = {
  woken: 1,
  yielded: 2,
  cgroup_weight: 4,
  throttled: 8,
  direct: 16,
  idle_class: 32,
  interrupted: 64,
  respondent: 128,
  gives_way: 256,
} as const;

export const NAME_BYTES = 16;
export const RUN_AGE_UNIT_NS = 2048;
export const GLOBAL_MM_BITS = 48;
