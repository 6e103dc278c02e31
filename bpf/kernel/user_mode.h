/* SPDX-License-Identifier: MIT */
/* What an interrupt found the current thread doing in user mode. */
#ifndef AGGSCHED_KERNEL_USER_MODE_H
#define AGGSCHED_KERNEL_USER_MODE_H

#include "kernel/compat.h"

#define X86_PAUSE 0x90f3
#define X86_REGISTERS 15
#define ARM64_YIELD 0xd503203f
#define ARM64_WFE 0xd503205f
#define ARM64_ISB 0xd5033fdf
#define ARM64_READ_CLOCK 0xd53be040
#define ARM64_REGISTER_BITS 0x1f
#define ARM64_REGISTERS 30
#define ARM64_SPIN_LOOP 8

static __always_inline bool is_x86(void)
{
	return bpf_core_field_exists(struct pt_regs___x86, orig_ax);
}

/* PAUSE is slow, so most interrupts of its loop land just before or after it. */
static __always_inline bool is_beside_pause(const struct pt_regs___x86 *regs)
{
	u16 code[2];

	return !bpf_probe_read_user(code, sizeof(code), (void *)regs->ip - sizeof(*code)) &&
	       (code[0] == X86_PAUSE || code[1] == X86_PAUSE);
}

/* arm64's hints may take no time, so anywhere in a short loop around one will do. A reading of the clock has an ISB too. */
static __always_inline bool is_near_hint(const struct pt_regs___arm64 *regs)
{
	u32 code[ARM64_SPIN_LOOP];
	bool has_hint = false;

	if (bpf_probe_read_user(code, sizeof(code), (void *)regs->pc - sizeof(code) / 2))
		return false;
	for (int i = 0; i < ARM64_SPIN_LOOP; i++) {
		if ((code[i] & ~ARM64_REGISTER_BITS) == ARM64_READ_CLOCK)
			return false;
		has_hint |= code[i] == ARM64_YIELD || code[i] == ARM64_WFE || code[i] == ARM64_ISB;
	}
	return has_hint;
}

static __always_inline bool is_at_spin_hint(const void *regs)
{
	if (is_x86())
		return is_beside_pause(regs);
	return bpf_core_field_exists(struct pt_regs___arm64, pc) && is_near_hint(regs);
}

/* The general registers come first in both layouts. */
static __always_inline u32 sum_of_registers(const void *regs)
{
	u32 count = is_x86() ? X86_REGISTERS : ARM64_REGISTERS, sum = 0;
	u64 values[5];

	for (u32 first = 0; first < count; first += 5) {
		bpf_probe_read_kernel(values, sizeof(values), regs + first * sizeof(*values));
		sum += values[0] + values[1] + values[2] + values[3] + values[4];
	}
	return sum;
}

#endif
