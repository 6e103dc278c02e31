/** Why a thread was picked, in the order of `enum pick_reason`. The first three are the rule. */
export const REASONS = [
  "fair",
  "time",
  "global",
  "wakeup",
  "resume",
  "guard",
  "overdue",
  "steal",
  "overflow",
  "gang",
] as const;

export type Reason = (typeof REASONS)[number];

/** What each per-CPU counter counts, in the order of `enum counter`. */
export const COUNTER_HELP = {
  overtakes: "Time and global picks that passed the fair candidate.",
  switches: "Picks of another thread than the one that just ran.",
  same_mm_switches: "Switches that kept the address space.",
  beside_leader: "Picks of a thread whose address space the domain's leader had published.",
  migrations: "Threads that arrived from another CPU.",
  balance_moves: "Threads moved here to even out weight.",
  sibling_moves: "Threads moved here to spread or gather siblings.",
  rescue_moves: "Threads moved here from a CPU that a real-time thread holds.",
  wakeup_preemptions: "Slices cut short for a woken thread.",
  crowd_preemptions: "Slices that a timer ended: in a very deep queue, or of a light thread.",
  thread_table_full: "Threads that found the thread table full and run without aggregation.",
  process_table_full: "Address spaces that found their table full and run without aggregation.",
  cgroup_table_full: "Cgroups that found their table full and share their parent's weight.",
  pick_races: "Picks made again because the thread's affinity or class changed first.",
  trace_lost: "Trace events that found the ring buffer full.",
  gang_turns: "Turns that a gang began on this CPU.",
  gang_calls: "CPUs interrupted to join a gang's turn.",
  gang_ticks: "Ticks that found a thread of a gang running.",
  whole_gang_ticks: "Ticks that found a thread of a gang running and none of its siblings waiting.",
  throttlings: "Times that a cgroup used up its cpu.max on this CPU.",
  quota_parks: "Threads taken out of this CPU's queue until their cgroup has quota again.",
  quota_overruns: "Short turns given beyond a quota, so that no thread trips the watchdog.",
  relays: "Slices cut short because the thread spun while a partner waited for its CPU.",
} as const;

export type Counter = keyof typeof COUNTER_HELP;

export const COUNTERS = Object.keys(COUNTER_HELP) as readonly Counter[];
