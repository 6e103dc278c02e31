/* SPDX-License-Identifier: MIT */
/*
 * Partners that share a CPU, as in a job that is wider than its CPUs: one that spins is
 * made to yield. Ticks are too slow to see that, so a timer samples
 * too, but only while a known spinner runs beside a partner.
 */
#ifndef AGGSCHED_GANG_RELAY_H
#define AGGSCHED_GANG_RELAY_H

#include "gang/waiting.h"
#include "placement/layout.h"

/* One for each CPU. */
struct relay {
	struct timer timer;
	/* How long a thread here tends to work before it spins. */
	s64 step_ns;
	bool is_armed, is_first_sample;
	u64 padding[8];
};

/* User space sizes it for the machine. */
ARRAY_MAP(relays, struct relay, 1);

/* Workers that share memory, and have a team each, wait for their own threads, even sleeping ones. */
static __always_inline bool is_lone_rank(const struct process *process)
{
	return process->members == 1 && !process->has_met &&
	       process_at(job_of(process))->waiting_periods;
}

__noinline int spins_beside_partner(u32 cpu, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	const struct process *process = process_at(thread->process);

	if (!thread->is_member)
		return false;
	if (process->waiting_periods && group_at(thread->group)->next_spare)
		return true;
	return is_lone_rank(process) && has_other_rank(cpu, ref);
}

/* Ticks see to long steps. The daemon's thread could only sample itself. */
static __always_inline void sample_after(struct relay *relay, s64 delay_ns)
{
	if (delay_ns < LONGEST_RELAY_NS && !config.daemon_timers)
		relay->is_armed = start_timer(&relay->timer, max(delay_ns, SHORTEST_SLICE_NS),
					      BPF_F_TIMER_CPU_PIN);
}

/* After a pick. Samples are dear, so the first comes when the step is likely to end. */
__noinline int start_relay(u32 cpu)
{
	struct relay *relay = lookup(&relays, cpu);

	if (!relay)
		return 0;
	relay->is_first_sample = true;
	sample_after(relay, relay->step_ns);
	return 0;
}

/* Settles where two thirds of the first samples come too soon. Partners that get nowhere are left to the ticks. */
static __always_inline void follow_step(struct relay *relay, enum sample sample)
{
	s64 step_ns = max(relay->step_ns, SHORTEST_SLICE_NS), part_ns = step_ns / RELAY_PART;

	step_ns += sample == SAMPLE_STANDSTILL ? part_ns / 8
		   : sample == SAMPLE_WORK     ? part_ns / 2
					       : -part_ns;
	relay->step_ns = min(step_ns, LONGEST_RELAY_NS);
}

static __always_inline bool is_like_partner(const struct thread *other, const struct thread *thread)
{
	return other->is_member && other->weight == thread->weight &&
	       other->cgroup == thread->cgroup &&
	       (other->process == thread->process ||
		(is_lone_rank(process_at(thread->process)) && is_other_rank(other, thread)));
}

/*
 * The partner that has waited longest is the likeliest to have work, and one that has worked
 * more than the others would wait until they had spun as much. So it trades vruntimes with the next.
 */
__noinline int bring_forward(u32 cpu, u32 next)
{
	const struct queue *q = queue_of(cpu);
	u32 longest = next + opaque_zero;
	s64 gap;

	if (!q || q->stats.depth > MOST_MOVES)
		return 0;
	for_each_waiter(ref, q)
		if (lead(thread_at(longest)->since_ns, thread_at(ref)->since_ns) > 0 &&
		    is_like_partner(thread_at(ref), thread_at(next)))
			longest = ref;
	gap = lead(node_at(longest)->key, node_at(next)->key);
	if (gap > 0 && give_credit(next, cpu, -gap) && !give_credit(longest, cpu, gap))
		give_credit(next, cpu, gap);
	return 0;
}

/* The partner that the rule will pick, unless something else is owed more; 0 if there is none. */
static __always_inline u32 next_partner(const struct queue *q)
{
	const struct thread *spinner = thread_at(q->current);
	u32 next = first_thread(q);

	if (!is_like_partner(thread_at(next), spinner))
		next = first_sibling(q, mm_of(spinner));
	return is_like_partner(thread_at(next), spinner) ? next : 0;
}

/* A partner that is first goes first, even if the spinner is owed more. Anyone else competes as usual. */
static __always_inline void step_aside(struct queue *q, u32 next)
{
	q->yield.is_pending = next == first_thread(q);
	q->yield.allowed_cpus = 0;
	q->stats.counters[COUNTER_RELAYS]++;
	/* One that has just woken would lose its urgency. */
	if (q->stats.depth > 1 && thread_at(next)->cause != CAUSE_WAKEUP)
		bring_forward(q->cpu, next);
}

/* Returns whether the running thread's slice should end. */
__noinline int relay_on_sample(u32 cpu, u32 sample)
{
	struct relay *relay = lookup(&relays, cpu);
	struct queue *q = queue_of(cpu);
	bool spins = sample >= SAMPLE_SPIN;
	u32 next;

	/* A tick comes at any time, so it says nothing of the step while the timer is set. */
	if (!relay || !q || (relay->is_armed && !spins))
		return false;
	if (!(next = next_partner(q))) {
		follow_step(relay, SAMPLE_WORK);
		return false;
	}
	if (relay->is_first_sample && !relay->is_armed && sample != SAMPLE_UNKNOWN)
		follow_step(relay, sample);
	relay->is_first_sample = false;
	if (spins)
		step_aside(q, next);
	else
		sample_after(relay,
			     max(lead(now_ns(), q->pick.now_ns), relay->step_ns) / RELAY_PART);
	return spins;
}

static int on_relay_timer(void *map, u32 *cpu, struct relay *relay)
{
	struct task_struct *p = bpf_get_current_task_btf();
	const struct queue *q = queue_of(*cpu);
	u32 sample;

	relay->is_armed = false;
	if (!attached || !q || q->stats.running_tid != p->pid ||
	    !spins_beside_partner(q->cpu, q->current))
		return 0;
	sample = take_sample(p);
	count_sample(process_at(thread_at(q->current)->process), sample);
	if (relay_on_sample(q->cpu, sample))
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	return 0;
}

static __always_inline s32 init_relays(void)
{
	for_each_below(cpu, config.nr_cpu_ids) {
		struct relay *relay = lookup(&relays, cpu);

		if (!relay || init_timer(&relay->timer, &relays, on_relay_timer))
			return -ENOMEM;
	}
	return 0;
}

#endif
