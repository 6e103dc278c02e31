/* The BPF source as it is shipped, and the loader's part. Only the program_ names leave this file. */
#include "aggsched.bpf.c"
#include "program.h"

#define PAGE_BYTES 4096UL
#define READ_AND_WRITE 3

/* The C library's headers would clash with the kernel's types. */
int mprotect(void *address, size_t bytes, int protection);

struct sched_ext_ops *const program_ops = &aggsched_ops;

void program_set_cpu_count(u32 count, u32 thread_limit)
{
	volatile struct config *fixed = (void *)&config;

	/* The compiler may drop a store to what it knows to be constant. */
	barrier_var(fixed);
	mprotect((void *)((u64)fixed & -PAGE_BYTES), (u64)fixed % PAGE_BYTES + sizeof(config),
		 READ_AND_WRITE);
	fixed->nr_cpu_ids = count;
	fixed->thread_limit = thread_limit;
}

void program_describe_cpu(u32 cpu, u32 domain, struct cpu_traits traits)
{
	bpf_map_update_elem(&cpu_domains, &cpu, &domain, BPF_ANY);
	bpf_map_update_elem(&cpu_traits, &cpu, &traits, BPF_ANY);
}

struct domain_links *program_domain_links(u32 domain)
{
	return bpf_map_lookup_elem(&domain_links, &domain);
}

struct settings *program_settings(void)
{
	return bpf_map_lookup_elem(&settings, &(u32){0});
}

void program_add_pattern(void)
{
	struct pattern_state state = {.next = {[0 ... 255] = 1}};

	program_settings()->nr_rules = program_settings()->pattern_base = 1;
	bpf_map_update_elem(&pattern_states, &(u32){2}, &state, BPF_ANY);
}

void program_prepare(void)
{
	while (make_masks(NULL))
		;
}

void program_start_trace(void)
{
	trace_control(&(struct trace_request){.on = true});
}

const struct cpu_stats *program_cpu_stats(u32 cpu)
{
	return bpf_map_lookup_elem(&queues, &cpu);
}

const struct usage *program_usage(void)
{
	return bpf_map_lookup_elem(&usage, &(u32){0});
}
