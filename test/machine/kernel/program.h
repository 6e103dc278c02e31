/* All that the machine knows of the BPF program: the kernel's types, and what a loader does. */
#ifndef MACHINE_PROGRAM_H
#define MACHINE_PROGRAM_H

#include "intf.h"
#include "kernel/declarations.h"
#include "kernel/task_group.h"

extern struct sched_ext_ops *const program_ops;

void program_set_cpu_count(u32 count, u32 thread_limit);
void program_describe_cpu(u32 cpu, u32 domain, struct cpu_traits traits);
struct domain_links *program_domain_links(u32 domain);
struct settings *program_settings(void);
/* Adds a cgroup rule whose pattern reads every path to its end, as one that begins with ** does. */
void program_add_pattern(void);
void program_prepare(void);
void program_start_trace(void);
const struct cpu_stats *program_cpu_stats(u32 cpu);
const struct usage *program_usage(void);

#endif
