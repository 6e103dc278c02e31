/* SPDX-License-Identifier: MIT */
/* What differs between 6.12 and later kernels. The verifier drops the branches that do not apply. */
#ifndef AGGSCHED_KERNEL_COMPAT_H
#define AGGSCHED_KERNEL_COMPAT_H

#include "kernel/declarations.h"

/*
 * libbpf strips the last ___suffix, and resolves the name only if the prototype fits. The newest
 * prototypes go by ___v2 until the kernel drops that suffix, and by the plain name from then on.
 */
bool scx_bpf_dsq_insert___plain(struct task_struct *p, u64 dsq, u64 slice, u64 flags) __ksym __weak;
bool scx_bpf_dsq_insert___v2___new(struct task_struct *p, u64 dsq, u64 slice,
				   u64 flags) __ksym __weak;
void scx_bpf_dsq_insert___old(struct task_struct *p, u64 dsq, u64 slice, u64 flags) __ksym __weak;
void scx_bpf_dispatch(struct task_struct *p, u64 dsq, u64 slice, u64 flags) __ksym __weak;
bool scx_bpf_dsq_move_to_local___plain(u64 dsq, u64 flags) __ksym __weak;
bool scx_bpf_dsq_move_to_local___v2___new(u64 dsq, u64 flags) __ksym __weak;
bool scx_bpf_dsq_move_to_local___old(u64 dsq) __ksym __weak;
bool scx_bpf_consume(u64 dsq) __ksym __weak;
bool scx_bpf_task_set_slice(struct task_struct *p, u64 slice) __ksym __weak;
u32 scx_bpf_reenqueue_local(void) __ksym __weak;
u64 scx_bpf_now(void) __ksym __weak;
struct rq *scx_bpf_locked_rq(void) __ksym __weak;
struct rq *scx_bpf_cpu_rq(s32 cpu) __ksym __weak;
struct task_struct *scx_bpf_dsq_peek(u64 dsq) __ksym __weak;

typedef int (*task_callback)(struct bpf_map *map, void *key, void *value);
int bpf_task_work_schedule_resume(struct task_struct *p, struct bpf_task_work *work, void *map,
				  task_callback callback) __ksym __weak;
int bpf_task_work_schedule_resume_impl(struct task_struct *p, struct bpf_task_work *work, void *map,
				       task_callback callback, void *aux) __ksym __weak;

/* From 6.18 on. */
static __always_inline bool can_call_at_kernel_exit(void)
{
	if (bpf_ksym_exists(bpf_task_work_schedule_resume))
		return true;
	/* Or clang would "or" the two addresses, which the verifier refuses. */
	barrier();
	return bpf_ksym_exists(bpf_task_work_schedule_resume_impl);
}

/* Returns 0 if @p will run @callback before it next returns to user space, or enters a guest. */
static __always_inline int call_at_kernel_exit(struct task_struct *p, struct bpf_task_work *work,
					       void *map, task_callback callback)
{
	if (bpf_ksym_exists(bpf_task_work_schedule_resume))
		return bpf_task_work_schedule_resume(p, work, map, callback);
	return bpf_task_work_schedule_resume_impl(p, work, map, callback, NULL);
}

static __always_inline void dsq_insert(struct task_struct *p, u64 dsq, u64 slice_ns, u64 flags)
{
	if (bpf_ksym_exists(scx_bpf_dsq_insert___plain))
		scx_bpf_dsq_insert___plain(p, dsq, slice_ns, flags);
	else if (bpf_ksym_exists(scx_bpf_dsq_insert___v2___new))
		scx_bpf_dsq_insert___v2___new(p, dsq, slice_ns, flags);
	else if (bpf_ksym_exists(scx_bpf_dsq_insert___old))
		scx_bpf_dsq_insert___old(p, dsq, slice_ns, flags);
	else
		scx_bpf_dispatch(p, dsq, slice_ns, flags);
}

static __always_inline bool dsq_move_to_local(u64 dsq)
{
	if (bpf_ksym_exists(scx_bpf_dsq_move_to_local___plain))
		return scx_bpf_dsq_move_to_local___plain(dsq, 0);
	if (bpf_ksym_exists(scx_bpf_dsq_move_to_local___v2___new))
		return scx_bpf_dsq_move_to_local___v2___new(dsq, 0);
	if (bpf_ksym_exists(scx_bpf_dsq_move_to_local___old))
		return scx_bpf_dsq_move_to_local___old(dsq);
	return scx_bpf_consume(dsq);
}

static __always_inline void set_slice(struct task_struct *p, u64 slice_ns)
{
	if (bpf_ksym_exists(scx_bpf_task_set_slice))
		scx_bpf_task_set_slice(p, slice_ns);
	else
		p->scx.slice = slice_ns;
}

/* Monotonic on one CPU only, so take differences as signed. */
static __always_inline u64 now_ns(void)
{
	return bpf_ksym_exists(scx_bpf_now) ? scx_bpf_now() : bpf_ktime_get_ns();
}

/*
 * A thread that a real-time one beats to the CPU must come back to us. Newer
 * kernels do that for this flag; on the others, ops.cpu_release asks for it.
 */
static __always_inline u64 run_now_or_return_flag(void)
{
	if (bpf_core_enum_value_exists(enum scx_enq_flags, SCX_ENQ_IMMED))
		return bpf_core_enum_value(enum scx_enq_flags, SCX_ENQ_IMMED);
	return 0;
}

/*
 * Without that flag, nothing takes a thread back out of an idle CPU's local queue
 * when a real-time one gets there first. Then ops.dispatch must put it there.
 */
static __always_inline bool can_fill_idle_cpu(void)
{
	return run_now_or_return_flag();
}

/*
 * Kernels that have that flag skip their clock's next update once ops.dispatch has ended a CPU's
 * idling, unless a wake-up did. What the thread runs until then is counted for the next, or for none.
 * A reschedule right away uses the skip up, while it covers no run time.
 */
static __always_inline void use_up_clock_skip(u32 cpu)
{
	if (run_now_or_return_flag())
		scx_bpf_kick_cpu(cpu, 0);
}

/* scx_bpf_dsq_peek stands for 6.19, which stopped calling ops.dispatch ahead of real-time threads. */
static __always_inline bool dispatches_before_real_time(void)
{
	return !bpf_ksym_exists(scx_bpf_dsq_peek);
}

static __always_inline u64 preempt_flag(void)
{
	return bpf_core_enum_value(enum scx_enq_flags, SCX_ENQ_PREEMPT);
}

/* What scx_bpf_task_cpu() reads, without the call. */
static __always_inline u32 task_cpu(const struct task_struct *p)
{
	return READ_ONCE(p->thread_info.cpu);
}

static __always_inline struct rq *locked_rq(s32 cpu)
{
	return bpf_ksym_exists(scx_bpf_locked_rq) ? scx_bpf_locked_rq() : scx_bpf_cpu_rq(cpu);
}

/* The kernel adds to a running task's run time only at ticks and switches. */
static __always_inline u64 runtime_now_ns(const struct rq *rq, const struct task_struct *running)
{
	return running->se.sum_exec_runtime +
	       max((s64)(rq->clock_task - running->se.exec_start), 0);
}

static __always_inline bool entered_by_system_call(const void *regs)
{
	if (bpf_core_field_exists(struct pt_regs___x86, orig_ax))
		return (long)((struct pt_regs___x86 *)regs)->orig_ax >= 0;
	if (bpf_core_field_exists(struct pt_regs___arm64, syscallno))
		return ((struct pt_regs___arm64 *)regs)->syscallno >= 0;
	return true;
}

/*
 * Whether the current task's system call has led to this callback. An interrupt of that call
 * has a stack of its own, where @ctx then lies. So has the delivery of a packet, which counts
 * as the call's doing: one from a network card cannot be told from one that the call sent.
 */
static __always_inline bool is_in_system_call(const void *ctx)
{
	struct task_struct *p = bpf_get_current_task_btf();
	const void *regs = (void *)bpf_task_pt_regs(p);

	if (!entered_by_system_call(regs))
		return false;
	return (ctx > p->stack && ctx < regs) ||
	       (bpf_core_field_exists(p->bpf_net_context) && p->bpf_net_context);
}

/* Earlier kernels hold no reference to the mm, so its task must not be able to end meanwhile. */
static __always_inline bool can_walk_other_mappings(void)
{
	return bpf_core_field_exists(struct bpf_iter_task_vma_kern_data, next_addr);
}

/* The kernel clears this only once the task runs again. */
static __always_inline bool waits_for_io(const struct task_struct *task)
{
	return BPF_CORE_READ_BITFIELD(task, in_iowait);
}

/* Coming from idle, no callback follows that could take our pick back. */
static __always_inline bool real_time_is_next(s32 cpu)
{
	struct rq *rq;

	if (!dispatches_before_real_time())
		return false;
	rq = locked_rq(cpu);
	return rq && rq->rt.rt_queued;
}

/* The field shrank from an int to a byte, which libbpf will not adapt a load to. */
static __always_inline bool is_on_cpu(struct task_struct *p)
{
	u64 offset = bpf_core_field_offset(p->on_cpu);

	barrier_var(offset);
	return *((const u8 *)p + offset);
}

#endif
