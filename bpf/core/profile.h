/* SPDX-License-Identifier: MIT */
/* A process's own settings, and how the rules give it them. */
#ifndef AGGSCHED_CORE_PROFILE_H
#define AGGSCHED_CORE_PROFILE_H

#include "core/process.h"

/* An assignment is a profile and a gang_choice, each with its source above it. */
#define ASSIGNED_PROFILE(assignment) ((assignment) & 0xffff)
#define ASSIGNED_SOURCE(assignment) ((assignment) >> 16 & 0xff)
#define ASSIGNED_GANGS(assignment) ((assignment) >> 24 & 0xf)
#define ASSIGNED_GANGS_SOURCE(assignment) ((assignment) >> 28)
#define PROFILE_PART 0x00ffffffU
#define GANGS_PART 0xff000000U

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MAX_RULES);
	__type(key, struct name_key);
	__type(value, struct rule);
} name_rules SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LPM_TRIE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_RULES);
	__type(key, struct cgroup_key);
	__type(value, struct rule);
} cgroup_rules SEC(".maps");

/* The old automaton stays until the new one has taken over. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 2 * MAX_PATTERN_STATES);
	__type(key, u32);
	__type(value, struct pattern_state);
} pattern_states SEC(".maps");

/* A callback may interrupt a program that user space runs, so each has its own buffer. */
enum caller {
	FROM_CALLBACK,
	FROM_USER,
	NR_CALLERS
};

struct path_buffer {
	struct cgroup_key key;
	char overhang[CGROUP_PATH_BYTES];
	/* For patterns: one name at a time, and the deepest match so far. */
	u8 name[CGROUP_PATH_BYTES];
	u32 state;
	struct rule matched;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, NR_CALLERS);
	__type(key, u32);
	__type(value, struct path_buffer);
} path_buffers SEC(".maps");

/* Until some process has a bonus of its own, no pick looks for one. */
static bool profiles_in_use;

static __always_inline u32 profile_of(u64 mm)
{
	const struct process *process = process_at(mm);

	return process->id == mm ? ASSIGNED_PROFILE(READ_ONCE(process->assignment)) : 0;
}

static __always_inline const struct bonus *bonus_of(const struct queue *q, u32 profile)
{
	const struct bonus *own = profile ? lookup(&profiles, profile) : NULL;

	return own ?: &q->settings.bonus;
}

static __always_inline bool gangs_allowed(const struct queue *q, const struct process *process)
{
	u32 own = ASSIGNED_GANGS(READ_ONCE(process->assignment));

	return own ? own != GANGS_OFF : q->settings.gangs;
}

static __always_inline u32 assignment_of(const struct own_settings *own, u32 source)
{
	return (own->profile ? source << 16 | own->profile : 0) |
	       (own->gangs ? source << 28 | own->gangs << 24 : 0);
}

/* Replaces the parts of an assignment that were not set by pid. */
static __always_inline u32 keep_pid_parts(u32 assignment, u32 replacement)
{
	u32 kept = (ASSIGNED_SOURCE(assignment) == SOURCE_PID ? PROFILE_PART : 0) |
		   (ASSIGNED_GANGS_SOURCE(assignment) == SOURCE_PID ? GANGS_PART : 0);

	return (assignment & kept) | (replacement & ~kept);
}

static __always_inline u32 strongest_source(u32 assignment)
{
	u32 of_profile = ASSIGNED_SOURCE(assignment), of_gangs = ASSIGNED_GANGS_SOURCE(assignment);

	return of_profile > of_gangs ? of_profile : of_gangs;
}

/* Padded with zeros, which the kernel's copy need not be. */
static __always_inline void read_process_name(char name[NAME_BYTES], const struct task_struct *p)
{
	__builtin_memset(name, 0, NAME_BYTES);
	bpf_probe_read_kernel_str(name, NAME_BYTES, p->group_leader->comm);
}

static __always_inline struct cgroup *process_cgroup(const struct task_struct *p)
{
	return bpf_core_field_exists(p->cgroups) ? BPF_CORE_READ(p, group_leader, cgroups, dfl_cgrp)
						 : NULL;
}

static __always_inline const char *name_at_level(const struct cgroup *cgrp, u32 level)
{
	return BPF_CORE_READ(ancestor_at(cgrp, level), kn, name);
}

/* Takes the automaton through the buffer's name and a slash. Returns whether it can go on. */
static __always_inline bool match_name(struct path_buffer *buffer, u32 base, u32 depth)
{
	const struct pattern_state *state;

	for_each_below(at, CGROUP_PATH_BYTES) {
		u32 index = at;
		u8 byte;

		barrier_var(index);
		byte = buffer->name[index % CGROUP_PATH_BYTES];
		state = lookup(&pattern_states, base + buffer->state);
		buffer->state = state ? state->next[byte ?: '/'] : 0;
		if (!byte || !buffer->state)
			break;
	}
	state = lookup(&pattern_states, base + buffer->state);
	if (state && (state->own.profile || state->own.gangs))
		buffer->matched = (struct rule){state->own, depth};
	return buffer->state;
}

/* Leaves the deepest match in the buffer, with a depth of 0 for none. */
__noinline int match_patterns(struct task_struct *p __trusted, u32 caller)
{
	struct path_buffer *buffer = lookup(&path_buffers, caller);
	const struct settings *live = lookup(&settings, 0);
	struct cgroup *cgrp = process_cgroup(p);
	u32 base = live ? READ_ONCE(live->pattern_base) : 0;
	u32 depth = base && cgrp ? BPF_CORE_READ(cgrp, level) : 0;

	if (!buffer)
		return 0;
	buffer->state = 1;
	buffer->matched.depth = 0;
	for_each_below(level, min(depth, MAX_CGROUP_DEPTH)) {
		bpf_probe_read_kernel_str(buffer->name, CGROUP_PATH_BYTES,
					  name_at_level(cgrp, level + 1));
		if (!match_name(buffer, base, level + 1))
			break;
	}
	return 0;
}

static __always_inline struct cgroup_key *cgroup_path(struct cgroup *cgrp, u32 caller)
{
	struct path_buffer *buffer = lookup(&path_buffers, caller);
	u32 depth = cgrp ? BPF_CORE_READ(cgrp, level) : 0;

	if (!buffer)
		return NULL;
	/* The length lives in the buffer, where the verifier does not track it. */
	buffer->key.path[0] = '/';
	buffer->key.prefix_bits = 8;
	for_each_below(level, depth) {
		u32 length = READ_ONCE(buffer->key.prefix_bits) / 8 % CGROUP_PATH_BYTES;
		long bytes;

		bytes = bpf_probe_read_kernel_str(&buffer->key.path[length], CGROUP_PATH_BYTES,
						  name_at_level(cgrp, level + 1));
		/* A longer path can match by its beginning only. */
		if (bytes <= 0 || length + bytes >= CGROUP_PATH_BYTES)
			break;
		buffer->key.path[(length + bytes - 1) % CGROUP_PATH_BYTES] = '/';
		buffer->key.prefix_bits = (length + bytes) * 8;
	}
	return &buffer->key;
}

/* Call match_patterns first. */
static __always_inline const struct rule *match_cgroup(struct task_struct *p, u32 caller)
{
	struct path_buffer *buffer = lookup(&path_buffers, caller);
	struct cgroup_key *key = cgroup_path(process_cgroup(p), caller);
	const struct rule *exact;

	if (!buffer || !key)
		return NULL;
	exact = bpf_map_lookup_elem(&cgroup_rules, key);
	return buffer->matched.depth > (exact ? exact->depth : 0) ? &buffer->matched : exact;
}

static __always_inline void trace_process(const struct task_struct *p,
					  const struct process *process)
{
	u32 assignment = READ_ONCE(process->assignment);
	struct trace_event event = {
		.kind = EVENT_PROCESS,
		.detail = ASSIGNED_SOURCE(assignment),
		.tid = process->pid,
		.mm = process->id,
		.process.profile = ASSIGNED_PROFILE(assignment),
	};

	read_process_name(event.process.name, p);
	write_event(&event);
}

__noinline int assign_by_rules(struct task_struct *p __trusted, u32 slot, u32 caller)
{
	struct process *process = process_at(slot);
	u32 old = READ_ONCE(process->assignment), new = 0;
	const struct rule *rule;
	struct name_key name;

	read_process_name(name.name, p);
	if ((rule = bpf_map_lookup_elem(&name_rules, &name)))
		new = assignment_of(&rule->own, SOURCE_NAME);
	else if ((rule = match_cgroup(p, caller)))
		new = assignment_of(&rule->own, SOURCE_CGROUP);
	if (rule)
		process->rule_depth = min(rule->depth, MAX_CGROUP_DEPTH);
	if (ASSIGNED_PROFILE(new) && !profiles_in_use)
		profiles_in_use = true;
	__sync_val_compare_and_swap(&process->assignment, old, keep_pid_parts(old, new));
	return 0;
}

__noinline int trace_assignment(struct task_struct *p __trusted, u32 slot)
{
	trace_process(p, process_at(slot));
	return 0;
}

/* Calls in a row, not one within the other: ops.dispatch has little stack left here. */
static __always_inline void match_rules(struct task_struct *p, u32 slot, u32 caller)
{
	match_patterns(p, caller);
	assign_by_rules(p, slot, caller);
	if (tracing)
		trace_assignment(p, slot);
}

/*
 * A new name or cgroup has no callback, so wake-ups and ticks look for one. They
 * look for new rules too, as apply_rules sees only the daemon's pid namespace.
 */
static __always_inline void follow_rules(struct task_struct *p, u32 slot)
{
	const struct settings *live = lookup(&settings, 0);
	struct process *process = process_at(slot);
	union {
		char name[NAME_BYTES];
		u64 words[2];
	} now;
	u64 stamp;

	if (!slot || !live || !(live->nr_rules || tracing || process->assignment))
		return;
	/* A CLONE_VM child shares the bonus but has a name of its own. */
	if (process->pid != p->tgid && process->stamp)
		return;
	read_process_name(now.name, p);
	stamp = BPF_CORE_READ(process_cgroup(p), kn, id) * origin_secret + live->generation;
	stamp = ((stamp * origin_secret + now.words[0]) * origin_secret + now.words[1]) |
		1ULL << 63;
	if (stamp == process->stamp)
		return;
	process->stamp = stamp;
	match_rules(p, slot, FROM_CALLBACK);
}

#endif
