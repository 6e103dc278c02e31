/* Reads a scenario, as ../machine.ts writes it: lines of a word and then name=value pairs. */
#include "machine.h"

struct scenario scenario;
static char line[4096];

/* Zeroed, on cache lines of its own, and never freed. */
void *allocate(size_t bytes)
{
	return (void *)(((u64)calloc(1, bytes + 128) + 63) & ~63ULL);
}

void *allocate_kernel_object(size_t bytes)
{
	_Static_assert(sizeof(struct task_struct) <= KERNEL_OBJECT_ALIGNMENT, "offsets must fit");
	bytes = (bytes / KERNEL_OBJECT_ALIGNMENT + 1) * KERNEL_OBJECT_ALIGNMENT;
	return memset(aligned_alloc(KERNEL_OBJECT_ALIGNMENT, bytes), 0, bytes);
}

static const char *text(const char *name)
{
	static char value[sizeof(line)];
	char key[64];
	const char *found;

	snprintf(key, sizeof(key), " %s=", name);
	if (!(found = strstr(line, key)))
		fail("this line of the scenario lacks %s: %s", name, line);
	value[0] = 0;
	sscanf(found + strlen(key), "%[^ \n]", value);
	return value;
}

static s64 number(const char *name)
{
	return strtoll(text(name), NULL, 10);
}

static void link_domains(u32 nr_domains, u32 domains_per_node)
{
	for (u32 domain = 0; domain < nr_domains; domain++) {
		struct domain_links *links = program_domain_links(domain);
		u32 count = 0;

		links->node = domain / domains_per_node;
		/* Two rounds from its own number: those of its node, and then the others. */
		for (u32 step = 1; step < 2 * nr_domains && count < MAX_NEIGHBOURS; step++) {
			u32 other = (domain + step) % nr_domains;

			if ((other / domains_per_node == links->node) == (step < nr_domains))
				links->neighbours[count++] = other;
		}
		while (count < MAX_NEIGHBOURS)
			links->neighbours[count++] = NO_DOMAIN;
	}
}

static void read_topology(void)
{
	u32 per_domain = number("cpus_per_domain"),
	    first_small = number("cpus") - number("small_cpus");
	bool has_smt = number("smt");

	scenario.nr_cpus = number("cpus");
	scenario.cpus_per_node = number("cpus_per_node");
	if (scenario.nr_cpus - 1 >= MOST_CPUS || (has_smt && per_domain % 2) ||
	    scenario.cpus_per_node % per_domain || scenario.nr_cpus % per_domain)
		fail("a machine has up to %d CPUs, in whole cores and domains", MOST_CPUS);
	program_set_cpu_count(scenario.nr_cpus, number("thread_limit") ?: MAX_THREADS);
	for_each_cpu(cpu) {
		cpu->id = cpu - cpus;
		cpu->domain = cpu->id / per_domain;
		cpu->node = cpu->id / scenario.cpus_per_node;
		cpu->sibling = &cpus[cpu->id ^ has_smt];
		cpu->capacity = cpu->id < first_small ? FULL_SPEED : SMALL_CORE_SPEED;
		program_describe_cpu(cpu->id, cpu->domain,
				     (struct cpu_traits){.smt_sibling = cpu->id ^ has_smt});
	}
	link_domains(scenario.nr_cpus / per_domain, scenario.cpus_per_node / per_domain);
}

static void read_run(void)
{
	is_linux_7 = number("linux_7");
	scenario.seed = number("seed");
	scenario.warmup_ns = number("warmup_ms") * NSEC_PER_MSEC;
	scenario.duration_ns = number("duration_ms") * NSEC_PER_MSEC;
	scenario.longest_wait_ns = number("longest_wait_ms") * NSEC_PER_MSEC;
	scenario.stall_interval = number("stall_interval");
	scenario.counts_lines = number("counts_lines");
	if (*text("trace") && !(scenario.trace = fopen(text("trace"), "w")))
		fail("cannot write %s", text("trace"));
}

static void read_settings(void)
{
	*program_settings() = (struct settings){
		.generation = 1,
		.bonus = {number("time_ns"), number("global_time_ns"), number("global_ns")},
		.slice_ns = number("slice_ns"),
		.gangs = number("gangs"),
	};
	if (number("pattern"))
		program_add_pattern();
}

/* The first is the root. */
static void read_cgroup(void)
{
	struct group *group =
		allocate_kernel_object(sizeof(*group) + (scenario.nr_groups + 1) * sizeof(group));
	u64 period_ns = number("period_us") * NSEC_PER_USEC;

	if (scenario.nr_groups) {
		group->parent = scenario.groups[number("parent")];
		group->cgroup.self.parent = &group->parent->cgroup.self;
		group->cgroup.level = group->parent->cgroup.level + 1;
	}
	for (struct group *above = group; above; above = above->parent)
		group->cgroup.ancestors[above->cgroup.level] = &above->cgroup;
	group->cgroup.self.cgroup = group->set.dfl_cgrp = &group->cgroup;
	group->cgroup.kn = &group->node;
	group->cgroup.subsys[cpu_cgrp_id] = (void *)&group->controls;
	group->node = (struct kernfs_node){.name = "group", .id = scenario.nr_groups + 1};
	group->controls.idle = number("idle");
	set_weight(group, number("weight"));
	group->controls.cfs_bandwidth.period = period_ns;
	group->controls.cfs_bandwidth.quota =
		period_ns ? number("quota_us") * NSEC_PER_USEC : RUNTIME_INF;
	scenario.groups = realloc(scenario.groups, ++scenario.nr_groups * sizeof(group));
	scenario.groups[scenario.nr_groups - 1] = group;
}

static void read_load(void)
{
	scenario.loads = realloc(scenario.loads, ++scenario.nr_loads * sizeof(struct load));
	scenario.loads[scenario.nr_loads - 1] = (struct load){
		.after_work = kind_named(text("kind")),
		.threads = number("threads"),
		.rank_threads = number("rank_threads"),
		.nr_processes = number("processes"),
		.first_cpu = number("first_cpu"),
		.last_cpu = number("last_cpu"),
		.policy = number("policy"),
		.nice = number("nice"),
		.group = scenario.groups[number("cgroup")],
		.work_ns = number("work_us") * NSEC_PER_USEC,
		.sleep_ns = number("sleep_us") * NSEC_PER_USEC,
		.serial_ns = number("serial_us") * NSEC_PER_USEC,
		.held_ns = number("held_us") * NSEC_PER_USEC,
		.start_ns = number("start_ms") * NSEC_PER_MSEC,
		.rounds = number("rounds"),
	};
}

void read_scenario(FILE *input)
{
	static const struct {
		const char *word;
		void (*read)(void);
	} readers[] = {
		{"topology ", read_topology}, {"run ", read_run},   {"settings ", read_settings},
		{"cgroup ", read_cgroup},     {"load ", read_load},
	};

	while (fgets(line, sizeof(line), input))
		for (size_t index = 0; index < sizeof(readers) / sizeof(*readers); index++)
			if (strstr(line, readers[index].word) == line)
				readers[index].read();
	if (!scenario.nr_loads)
		fail("the scenario on standard input has no load");
}
