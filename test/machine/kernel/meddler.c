/* A load that changes the other threads and the cgroups at random, as an administrator might. */
#include "machine.h"

static struct group *any_group(void)
{
	return scenario.groups[random_below(scenario.nr_groups)];
}

static void change_affinity(struct thread *thread)
{
	u32 first = random_below(scenario.nr_cpus);

	thread->is_being_moved = true;
	if (random_below(2))
		allow_cpus(thread, 0, scenario.nr_cpus - 1);
	else
		allow_cpus(thread, first, first + random_below(min(scenario.nr_cpus - first, 3)));
}

static void change_priority(struct thread *thread)
{
	static const u32 policies[] = {0, 0, 0, 0, SCHED_BATCH, SCHED_IDLE};

	thread->task.static_prio =
		NICE_0_PRIO + (random_below(2) ? 0 : MIN_NICE + (int)random_below(40));
	thread->task.policy = policies[random_below(sizeof(policies) / sizeof(*policies))];
}

static void change_cgroup(struct thread *thread)
{
	struct group *from = thread->group, *to = any_group();

	if (to == from)
		return;
	thread->group = to;
	thread->task.cgroups = &to->set;
	CALL(OTHER, cgroup_move, &thread->task, &from->cgroup, &to->cgroup);
}

static void change_controls(struct group *group)
{
	struct cfs_bandwidth *limit = &group->controls.cfs_bandwidth;

	if (!group->parent)
		return;
	if (limit->period)
		limit->quota =
			random_below(4) ? limit->period / 8 * (1 + random_below(16)) : RUNTIME_INF;
	set_weight(group, 1 + random_below(random_below(4) ? 200 : 10000));
	if (!group->controls.idle)
		CALL(OTHER, cgroup_set_weight, &group->cgroup, group->weight);
}

void meddle(struct thread *meddler)
{
	static void (*const changes[])(struct thread *) = {change_affinity, change_affinity,
							   change_priority, change_cgroup};
	struct thread *thread = threads[random_below(nr_threads)];

	enter_kernel(meddler);
	if (!random_below(64)) {
		change_controls(any_group());
	} else if (is_ordinary(thread) && thread->process != meddler->process) {
		change_thread(thread, changes[random_below(sizeof(changes) / sizeof(*changes))]);
		move_if_misplaced(thread);
	}
	sleep_and_go_on(meddler);
}
