/* SPDX-License-Identifier: MIT */
/*
 * The kernel's integer names and the few parts of its stable BPF interface that we use.
 * The build machine's kernel headers may be years older than 6.12, so none is included.
 */
#ifndef AGGSCHED_TYPES_H
#define AGGSCHED_TYPES_H

#include <stdbool.h>

typedef unsigned char u8, __u8;
typedef unsigned short u16, __u16, __be16;
typedef unsigned int u32, __u32, __be32, __wsum;
typedef unsigned long long u64, __u64;
typedef signed char s8;
typedef short s16;
typedef int s32, __s32;
typedef long long s64, __s64;

/* Vruntimes and clocks wrap, so they are compared by their difference. */
static inline s64 lead(u64 a, u64 b)
{
	return (s64)(a - b);
}

struct bpf_spin_lock {
	u32 val;
};

struct bpf_timer {
	u64 opaque[2];
} __attribute__((aligned(8)));

struct bpf_task_work {
	u64 opaque;
} __attribute__((aligned(8)));

struct bpf_iter_task_vma {
	u64 opaque[1];
} __attribute__((aligned(8)));

enum bpf_map_type {
	BPF_MAP_TYPE_HASH = 1,
	BPF_MAP_TYPE_ARRAY = 2,
	BPF_MAP_TYPE_PERCPU_ARRAY = 6,
	BPF_MAP_TYPE_LRU_HASH = 9,
	BPF_MAP_TYPE_LPM_TRIE = 11,
	BPF_MAP_TYPE_RINGBUF = 27,
	BPF_MAP_TYPE_TASK_STORAGE = 29,
};

#define BPF_ANY 0
#define BPF_NOEXIST 1
#define BPF_F_NO_PREALLOC 1
#define BPF_F_MMAPABLE (1 << 10)
#define BPF_F_TIMER_CPU_PIN 2
#define BPF_LOCAL_STORAGE_GET_F_CREATE 1
#define BPF_RB_NO_WAKEUP 1
#define BPF_RB_FORCE_WAKEUP 2

#endif
