/* SPDX-License-Identifier: MIT */
/* What user space runs to see into the scheduler or to steer it. intf.h describes each program. */
#ifndef AGGSCHED_CONTROL_INSPECT_H
#define AGGSCHED_CONTROL_INSPECT_H

#include "control/namespaces.h"
#include "core/ownership.h"
#include "core/settings.h"
#include "gang/review.h"

ARRAY_MAP(exit_record, struct exit_record, 1);

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, SMALL_RING_BYTES);
} exit_ring SEC(".maps");

/* The tuning that the model repeats, for a test to compare. */
enum model_limits {
	TIME_STREAK_LIMIT_MS = LONGEST_RUN_NS / MSECS(1),
	GLOBAL_STREAK_LIMIT_MS = FOLLOWER_RUN_NS / MSECS(1),
	OVERDUE_MS = OVERDUE_NS / MSECS(1),
	PARK_LIMIT_MS = PARK_LIMIT_NS / MSECS(1),
};

/* No map holds these enums, so name them here to get them into the object's BTF. */
const volatile struct contract {
	enum limits limits;
	enum model_limits model_limits;
	enum profile_source profile_source;
	enum gang_choice gang_choice;
	enum gang_standing gang_standing;
	enum pick_reason pick_reason;
	enum counter counter;
	enum event_kind event_kind;
	enum enqueue_cause enqueue_cause;
	enum event_flag event_flag;
	struct thread_report thread_report;
	struct trace_event trace_event;
} contract SEC(".rodata.contract");

static __always_inline void record_exit(const struct scx_exit_info *info)
{
	struct exit_record *record = lookup(&exit_record, 0);
	u32 kind = info->kind;

	if (!record)
		return;
	bpf_probe_read_kernel_str(record->reason, sizeof(record->reason), info->reason);
	bpf_probe_read_kernel_str(record->message, sizeof(record->message), info->msg);
	bpf_probe_read_kernel_str(record->dump, sizeof(record->dump), info->dump);
	record->code = info->exit_code;
	__sync_lock_test_and_set(&record->kind, kind);
	bpf_ringbuf_output(&exit_ring, &kind, sizeof(kind), BPF_RB_FORCE_WAKEUP);
}

/* The first tick of a period fills it. Ticks are in step, so the CPUs' samples are too. */
static __always_inline void sample_timeline(u32 cpu, const struct task_struct *p)
{
	struct timeline *timeline = lookup(&timelines, cpu);
	u32 period = bpf_ktime_get_ns() >> TIMELINE_SHIFT;

	if (timeline && timeline->samples[period % TIMELINE_SAMPLES].period != period)
		timeline->samples[period % TIMELINE_SAMPLES] =
			(struct timeline_sample){period, p->tgid};
}

static __always_inline enum gang_standing standing_of(const struct thread *thread)
{
	const struct process *process = process_at(thread->process);
	const struct process *job = process_at(job_of(process));
	const struct queue *q = queue_of(thread->cpu);

	if (!q || !is_busy(q, thread) || thread->place == PHASE_AWAY)
		return STANDING_SLEEPS;
	if (!may_gang(q, process))
		return STANDING_OFF;
	if (is_in_gang(thread))
		return STANDING_GANG;
	if ((process->waiting_periods && process->members > 1) ||
	    (job->waiting_periods && job->members > 1))
		return STANDING_WIDE;
	return process->members > 1 || job->id ? STANDING_WORKS : STANDING_ALONE;
}

SEC("iter/task")
int census(struct bpf_iter__task *ctx)
{
	struct task_struct *p = ctx->task;
	const struct process *process;
	const struct thread *thread;
	struct thread_report report;

	if (!p)
		return 0;
	thread = thread_at(thread_of(p));
	process = process_at(thread->process);
	report = (struct thread_report){
		.mm = process->id,
		.job = process_at(job_of(process))->id,
		.runtime_ns = p->se.sum_exec_runtime,
		.pid = p->tgid,
		.tid = p->pid,
		.picks = thread->picks,
		.aggregated_picks = thread->aggregated_picks,
		.gang_ticks = thread->gang_ticks,
		.whole_ticks = thread->whole_ticks,
		.standing = standing_of(thread),
		.profile = ASSIGNED_PROFILE(process->assignment),
		.gang_choice = ASSIGNED_GANGS(process->assignment),
		.profile_source = strongest_source(process->assignment),
	};
	report_seen_ids(&report, p);
	read_process_name(report.name, p);
	bpf_seq_write(ctx->meta->seq, &report, sizeof(report));
	return 0;
}

/* An iterator's task is not trusted on every kernel, and the functions below want one that is. */
static __always_inline struct task_struct *acquire_visited(const struct bpf_iter__task *ctx)
{
	struct task_struct *p = ctx->task;

	return p ? bpf_task_from_pid(p->pid) : NULL;
}

SEC("iter/task")
int apply_rules(struct bpf_iter__task *ctx)
{
	struct task_struct *p = acquire_visited(ctx);
	u32 slot;

	if (!p)
		return 0;
	slot = thread_at(thread_of(p))->process;
	if (slot && process_at(slot)->pid == p->tgid)
		match_rules(p, slot, FROM_USER);
	bpf_task_release(p);
	return 0;
}

SEC("syscall")
int set_pid_profile(struct pid_profile *request)
{
	struct task_struct *p = bpf_task_from_pid(request->pid);
	struct own_settings own = request->own;
	u32 given = assignment_of(&own, SOURCE_PID), slot;

	if (!p)
		return ESRCH;
	slot = thread_at(thread_of(p))->process;
	if (slot) {
		struct process *process = process_at(slot);

		if (own.profile)
			profiles_in_use = true;
		process->assignment = given ? keep_pid_parts(given, process->assignment) : 0;
		if (tracing)
			trace_process(p, process);
	}
	bpf_task_release(p);
	return slot ? 0 : EINVAL;
}

__noinline int trace_queue(u32 cpu)
{
	const u32 *domain = lookup(&cpu_domains, cpu);
	const struct global_mm *shared = domain ? lookup(&global_mm, *domain) : NULL;
	struct queue *q = queue_of(cpu);
	struct trace_event in_force, call, state;

	if (!q || !shared)
		return 0;
	bpf_spin_lock(&q->lock);
	describe_settings(&in_force, q);
	describe_call(&call, q);
	describe(&state, q, EVENT_STATE, 0);
	state.flags = q->interrupted ? FLAG_INTERRUPTED : 0;
	state.mm = q->run.mm;
	state.state.streak_mm = q->streak.mm;
	state.state.streak_since_ns = q->streak.since_ns;
	state.state.published = shared->published;
	bpf_spin_unlock(&q->lock);
	write_event(&in_force);
	write_event(&call);
	write_event(&state);
	return 0;
}

SEC("syscall")
int trace_control(struct trace_request *request)
{
	tracing = request->on;
	if (request->on)
		for_each_below(cpu, config.nr_cpu_ids)
			trace_queue(cpu);
	return 0;
}

SEC("iter/task")
int trace_threads(struct bpf_iter__task *ctx)
{
	struct task_struct *p = ctx->task;
	const struct thread *thread;
	struct queue *q;
	u32 ref, place;
	PENDING_EVENT(event);

	if (!p || !tracing)
		return 0;
	ref = thread_of(p);
	thread = thread_at(ref);
	/* A process whose first thread has exited is named by each of the others. */
	if (thread->process && (p->pid == p->tgid || !p->group_leader->mm))
		trace_process(p, process_at(thread->process));

	/* A thread that changes place meanwhile leaves an event of its own. */
	place = READ_ONCE(thread->place);
	if (PLACE_PHASE(place) != PHASE_QUEUED || !(q = queue_of(PLACE_CPU(place))))
		return 0;
	bpf_spin_lock(&q->lock);
	if (thread->place == place)
		describe_queued(&event, q, EVENT_PRESENT, ref, q->cpu);
	bpf_spin_unlock(&q->lock);
	send(&event);
	return 0;
}

#endif
