/* Masks of CPUs, and the kernel's record of the idle ones. */
#include "machine.h"

struct mask idle_cpus __cacheline_aligned;
static struct mask idle_cores __cacheline_aligned;

#define for_each_word(index) for (u32 index = 0; 64 * index < scenario.nr_cpus; index++)

bool has_cpu(const struct mask *mask, u32 cpu)
{
	return cpu < scenario.nr_cpus && mask->words[cpu / 64] >> cpu % 64 & 1;
}

void put_cpu(struct mask *mask, u32 cpu, bool present)
{
	mask->words[cpu / 64] &= ~(1ULL << cpu % 64);
	mask->words[cpu / 64] |= (u64)present << cpu % 64;
}

/* The first CPU of both masks from @first on, or the number of CPUs. */
u32 next_cpu_in(const struct mask *a, const struct mask *b, u32 first)
{
	for (u32 cpu = first; cpu < scenario.nr_cpus; cpu = (cpu | 63) + 1) {
		u64 bits = (a->words[cpu / 64] & b->words[cpu / 64]) >> cpu % 64;

		if (bits)
			return cpu + __builtin_ctzll(bits);
	}
	return scenario.nr_cpus;
}

/* Each search starts where this CPU's last one ended. */
static u32 distribute(const struct mask *a, const struct mask *b)
{
	u32 cpu = next_cpu_in(a, b, this_cpu->distribute_cursor + 1);

	note_load(a);
	note_load(b);
	if (cpu == scenario.nr_cpus)
		cpu = next_cpu_in(a, b, 0);
	if (cpu < scenario.nr_cpus)
		this_cpu->distribute_cursor = cpu;
	return cpu;
}

/* Returns whether it was marked as idle. No stall comes between the two. */
bool mark_idle(const struct cpu *cpu, bool idle)
{
	bool was_idle, whole_core;

	note_store(&idle_cpus);
	if (cpu->sibling != cpu)
		note_store(&idle_cores);
	was_idle = has_cpu(&idle_cpus, cpu->id);
	put_cpu(&idle_cpus, cpu->id, idle);
	whole_core = idle && has_cpu(&idle_cpus, cpu->sibling->id);
	put_cpu(&idle_cores, cpu->id, whole_core);
	put_cpu(&idle_cores, cpu->sibling->id, whole_core);
	return was_idle;
}

bool scx_bpf_test_and_clear_cpu_idle(s32 cpu)
{
	enter_helper();
	return mark_idle(&cpus[cpu], false);
}

s32 scx_bpf_pick_idle_cpu(const struct cpumask *allowed, u64 flags)
{
	bool has_smt = cpus->sibling != cpus;
	u32 cpu;

	enter_helper();
	do {
		cpu = has_smt ? distribute(&idle_cores, (void *)allowed) : scenario.nr_cpus;
		if (cpu == scenario.nr_cpus && !(has_smt && flags & SCX_PICK_IDLE_CORE))
			cpu = distribute(&idle_cpus, (void *)allowed);
		if (cpu == scenario.nr_cpus)
			return -1;
	} while (!scx_bpf_test_and_clear_cpu_idle(cpu));
	return cpu;
}

const struct cpumask *scx_bpf_get_idle_cpumask(void)
{
	return (void *)&idle_cpus;
}

const struct cpumask *scx_bpf_get_idle_smtmask(void)
{
	return (void *)(cpus->sibling != cpus ? &idle_cores : &idle_cpus);
}

void scx_bpf_put_idle_cpumask(const struct cpumask *mask)
{
}

struct bpf_cpumask *bpf_cpumask_create(void)
{
	return allocate(sizeof(struct mask));
}

void bpf_cpumask_release(struct bpf_cpumask *mask)
{
}

void bpf_cpumask_clear(struct bpf_cpumask *mask)
{
	*(struct mask *)mask = (struct mask){};
}

static void write_cpu(u32 cpu, struct bpf_cpumask *mask, bool present)
{
	enter_helper();
	note_store(mask);
	if (cpu < scenario.nr_cpus)
		put_cpu((void *)mask, cpu, present);
}

void bpf_cpumask_set_cpu(u32 cpu, struct bpf_cpumask *mask)
{
	write_cpu(cpu, mask, true);
}

void bpf_cpumask_clear_cpu(u32 cpu, struct bpf_cpumask *mask)
{
	write_cpu(cpu, mask, false);
}

bool bpf_cpumask_test_cpu(u32 cpu, const struct cpumask *mask)
{
	enter_helper();
	note_load(mask);
	return has_cpu((void *)mask, cpu);
}

bool bpf_cpumask_intersects(const struct cpumask *a, const struct cpumask *b)
{
	enter_helper();
	note_load(a);
	note_load(b);
	return next_cpu_in((void *)a, (void *)b, 0) < scenario.nr_cpus;
}

bool bpf_cpumask_and(struct bpf_cpumask *to, const struct cpumask *a, const struct cpumask *b)
{
	const struct mask *first = (void *)a, *second = (void *)b;
	bool any = bpf_cpumask_intersects(a, b);

	for_each_word(index)
		((struct mask *)to)->words[index] = first->words[index] & second->words[index];
	return any;
}

u32 bpf_cpumask_any_distribute(const struct cpumask *mask)
{
	enter_helper();
	return distribute((void *)mask, (void *)mask);
}
