/* SPDX-License-Identifier: MIT */
/*
 * The parts of the kernel that the scheduler uses. Only names and types matter:
 * libbpf fits the offsets to the running kernel.
 */
#ifndef AGGSCHED_KERNEL_DECLARATIONS_H
#define AGGSCHED_KERNEL_DECLARATIONS_H

#include "types.h"
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_tracing.h>

#define ENOENT 2
#define ESRCH 3
#define ENOMEM 12
#define EINVAL 22

#define U32_MAX 0xffffffffULL
#define NSEC_PER_USEC 1000ULL
#define NSEC_PER_MSEC 1000000ULL
#define CLOCK_MONOTONIC 1
#define TASK_UNINTERRUPTIBLE 0x2
#define TASK_DEAD 0x80
#define PF_EXITING 0x4
#define PF_FORKNOEXEC 0x40
#define PF_DUMPCORE 0x200
#define PF_KTHREAD 0x200000
#define VM_WRITE 0x2
#define VM_SHARED 0x8
#define S_IFMT 0170000
#define S_IFREG 0100000
#define ANON_INODE_FS_MAGIC 0x09041934
#define SCHED_BATCH 3
#define SCHED_IDLE 5
#define NICE_0_PRIO 120
#define MIN_NICE -20
#define PERF_SHIFT 10
#define FULL_PERF (1 << PERF_SHIFT)
/* The smallest ring that is a multiple of every page size. */
#define SMALL_RING_BYTES (64 << 10)
#define SIGKILL 9
#define SIGSTOP 19
#define SIGNAL_BIT(signal) (1UL << ((signal) - 1))
#define SIGNAL_GROUP_EXIT 0x4
/* JOBCTL_STOP_PENDING, JOBCTL_TRAP_STOP, JOBCTL_TRAP_FREEZE and JOBCTL_STOPPED. */
#define JOBCTL_STOP_OR_FREEZE (1UL << 17 | 1UL << 19 | 1UL << 23 | 1UL << 26)

/* These have kept their values since 6.12. */
#define SCX_DEQ_SLEEP 1
#define SCX_DSQ_LOCAL (1ULL << 63 | 2)
#define SCX_DSQ_LOCAL_ON (3ULL << 62)
#define SCX_ENQ_LAST (1ULL << 41)
#define SCX_ENQ_WAKEUP 1
#define SCX_KICK_IDLE 1
#define SCX_KICK_PREEMPT 2
#define SCX_OPS_ENQ_EXITING 4
#define SCX_OPS_ENQ_LAST 2
#define SCX_PICK_IDLE_CORE 1
#define SCX_SLICE_INF (~0ULL)
#define SCX_TASK_QUEUED 1
#define SCX_WAKE_FORK 0x04
#define SCX_WAKE_SYNC 0x10

enum scx_enq_flags {
	SCX_ENQ_PREEMPT = 1ULL << 32,
	SCX_ENQ_IMMED = 1ULL << 33,
};

enum scx_exit_kind {
	SCX_EXIT_NONE,
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct cpumask {
	unsigned long bits[1];
};

struct bpf_cpumask {
	struct cpumask cpumask;
};

struct kernfs_node {
	const char *name;
	u64 id;
};

struct cgroup_subsys_state {
	struct cgroup *cgroup;
	struct cgroup_subsys_state *parent;
};

struct cgroup {
	struct cgroup_subsys_state self;
	struct kernfs_node *kn;
	int level;
	struct cgroup_subsys_state *subsys[1];
	struct cgroup *ancestors[];
};

struct css_set {
	struct cgroup *dfl_cgrp;
};

struct mm_struct {
	unsigned long start_stack;
	int map_count;
};

struct super_block {
	unsigned long s_magic;
};

struct inode {
	unsigned short i_mode;
	struct super_block *i_sb;
	unsigned long i_ino;
};

struct file {
	struct inode *f_inode;
};

struct vm_area_struct {
	unsigned long vm_end;
	unsigned long vm_flags;
	struct file *vm_file;
};

struct bpf_iter_task_vma_kern_data {
	u64 next_addr;
};

typedef struct {
	u32 val;
} kuid_t;

struct cred {
	kuid_t uid;
};

struct sched_entity {
	unsigned char custom_slice;
	u64 exec_start;
	u64 sum_exec_runtime;
	u64 slice;
};

struct pt_regs___x86 {
	unsigned long orig_ax;
	unsigned long ip;
};

struct pt_regs___arm64 {
	u64 pc;
	s32 syscallno;
};

struct sched_ext_entity {
	u32 flags;
	u64 slice;
};

typedef struct {
	unsigned long sig[1];
} sigset_t;

struct sigpending {
	sigset_t signal;
};

struct signal_struct {
	struct sigpending shared_pending;
	unsigned int flags;
};

struct thread_info {
	u32 cpu;
};

struct task_struct {
	struct thread_info thread_info;
	unsigned int __state;
	void *stack;
	unsigned int flags;
	int on_cpu;
	int static_prio;
	struct sched_entity se;
	struct sched_ext_entity scx;
	unsigned int in_iowait : 1;
	unsigned int policy;
	int nr_cpus_allowed;
	const struct cpumask *cpus_ptr;
	void *migration_pending;
	unsigned short migration_disabled;
	struct mm_struct *mm;
	int pid;
	int tgid;
	struct task_struct *group_leader;
	u64 start_time;
	u64 self_exec_id;
	struct css_set *cgroups;
	const struct cred *real_cred;
	char comm[16];
	unsigned long jobctl;
	struct signal_struct *signal;
	struct sigpending pending;
	struct bpf_net_context *bpf_net_context;
};

struct rt_rq {
	int rt_queued;
};

struct rq {
	unsigned int nr_running;
	struct rt_rq rt;
	struct task_struct *curr;
	u64 clock_task;
};

struct scx_init_task_args {
	bool fork;
	struct cgroup *cgroup;
};

struct scx_cgroup_init_args {
	u32 weight;
};

struct scx_exit_info {
	enum scx_exit_kind kind;
	s64 exit_code;
	const char *reason;
	char *msg;
	char *dump;
};

struct bpf_map {
	u32 id;
};

struct bpf_iter_meta {
	struct seq_file *seq;
};

struct bpf_iter__task {
	struct bpf_iter_meta *meta;
	struct task_struct *task;
};

#pragma clang attribute pop

/* libbpf matches these members to the kernel's by name. */
struct sched_ext_ops {
	s32 (*select_cpu)(struct task_struct *p, s32 prev_cpu, u64 wake_flags);
	void (*enqueue)(struct task_struct *p, u64 enq_flags);
	void (*dispatch)(s32 cpu, struct task_struct *prev);
	void (*tick)(struct task_struct *p);
	void (*stopping)(struct task_struct *p, bool runnable);
	void (*quiescent)(struct task_struct *p, u64 deq_flags);
	bool (*yield)(struct task_struct *from, struct task_struct *to);
	void (*cpu_release)(s32 cpu, void *args);
	s32 (*init_task)(struct task_struct *p, struct scx_init_task_args *args);
	void (*exit_task)(struct task_struct *p, void *args);
	void (*disable)(struct task_struct *p);
	void (*dump_cpu)(void *context, s32 cpu, bool idle);
	s32 (*cgroup_init)(struct cgroup *cgrp, struct scx_cgroup_init_args *args);
	void (*cgroup_exit)(struct cgroup *cgrp);
	void (*cgroup_move)(struct task_struct *p, struct cgroup *from, struct cgroup *to);
	void (*cgroup_set_weight)(struct cgroup *cgrp, u32 weight);
	s32 (*init)(void);
	void (*exit)(struct scx_exit_info *info);
	u64 flags;
	char name[128];
};

s32 scx_bpf_create_dsq(u64 dsq_id, s32 node) __ksym;
s32 scx_bpf_dsq_nr_queued(u64 dsq_id) __ksym;
void scx_bpf_dispatch_cancel(void) __ksym;
void scx_bpf_kick_cpu(s32 cpu, u64 flags) __ksym;
bool scx_bpf_task_running(const struct task_struct *p) __ksym;
s32 scx_bpf_pick_idle_cpu(const struct cpumask *allowed, u64 flags) __ksym;
bool scx_bpf_test_and_clear_cpu_idle(s32 cpu) __ksym;
const struct cpumask *scx_bpf_get_idle_cpumask(void) __ksym;
const struct cpumask *scx_bpf_get_idle_smtmask(void) __ksym;
void scx_bpf_put_idle_cpumask(const struct cpumask *mask) __ksym;
u32 scx_bpf_cpuperf_cap(s32 cpu) __ksym;
u32 scx_bpf_cpuperf_cur(s32 cpu) __ksym;
void scx_bpf_cpuperf_set(s32 cpu, u32 perf) __ksym;
void scx_bpf_dump_bstr(char *format, u64 *values, u32 bytes) __ksym;
struct task_struct *bpf_task_acquire(struct task_struct *p) __ksym;
struct task_struct *bpf_task_from_pid(s32 pid) __ksym;
void bpf_task_release(struct task_struct *p) __ksym;
int bpf_iter_task_vma_new(struct bpf_iter_task_vma *walk, struct task_struct *p, u64 from) __ksym;
struct vm_area_struct *bpf_iter_task_vma_next(struct bpf_iter_task_vma *walk) __ksym;
void bpf_iter_task_vma_destroy(struct bpf_iter_task_vma *walk) __ksym;
struct bpf_cpumask *bpf_cpumask_create(void) __ksym;
void bpf_cpumask_release(struct bpf_cpumask *mask) __ksym;
void bpf_cpumask_clear(struct bpf_cpumask *mask) __ksym;
void bpf_cpumask_set_cpu(u32 cpu, struct bpf_cpumask *mask) __ksym;
bool bpf_cpumask_test_cpu(u32 cpu, const struct cpumask *mask) __ksym;
void bpf_cpumask_clear_cpu(u32 cpu, struct bpf_cpumask *mask) __ksym;
bool bpf_cpumask_and(struct bpf_cpumask *to, const struct cpumask *a,
		     const struct cpumask *b) __ksym;
bool bpf_cpumask_intersects(const struct cpumask *a, const struct cpumask *b) __ksym;
u32 bpf_cpumask_any_distribute(const struct cpumask *mask) __ksym;
void bpf_rcu_read_lock(void) __ksym;
void bpf_rcu_read_unlock(void) __ksym;

#define __cacheline_aligned __attribute__((aligned(64)))
#define __trusted __attribute__((btf_decl_tag("arg:trusted")))
#define READ_ONCE(x) (*(volatile typeof(x) *)&(x))
#define WRITE_ONCE(x, value) (*(volatile typeof(x) *)&(x) = (value))
/* Each side is evaluated once: clang does not merge repeated calls that branch. */
#define first_if(a, op, b)                                                                         \
	({                                                                                         \
		__auto_type __a = (a);                                                             \
		__auto_type __b = (b);                                                             \
		__a op __b ? __a : __b;                                                            \
	})
#define min(a, b) first_if(a, <, b)
#define max(a, b) first_if(a, >, b)
#ifndef likely
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#endif

/*
 * A loop condition that holds until the kernel's loop budget is spent, which no
 * loop here comes near. The verifier then need not walk every iteration.
 */
static __always_inline bool may_loop(void)
{
	asm volatile goto("may_goto %l[spent]" : : : : spent);
	return true;
spent:
	return false;
}

/* 0, but the verifier cannot know: a count from here does not make it unroll a loop. */
static volatile u32 opaque_zero;

#define for_each_below(i, limit) for (u32 i = opaque_zero; i < (limit) && may_loop(); i++)

#endif
