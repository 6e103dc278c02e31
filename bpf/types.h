/* SPDX-License-Identifier: MIT */
/* The kernel's integer names, for code that also builds outside BPF. */
#ifndef AGGSCHED_TYPES_H
#define AGGSCHED_TYPES_H

#include <stdbool.h>
#include <linux/types.h>
#include <linux/bpf.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s8 s8;
typedef __s16 s16;
typedef __s32 s32;
typedef __s64 s64;

#endif
