/* Stands in for libbpf's header. The machine's kernel has the structs just as the source declares them. */
#ifndef MACHINE_BPF_CORE_READ_H
#define MACHINE_BPF_CORE_READ_H

/* Tasks and cgroups start at a multiple of this, so a member's address gives its offset. */
#define KERNEL_OBJECT_ALIGNMENT 512

#define FIFTH(a, b, c, d, e, ...) e
#define OFFSET_OF_MEMBER(member) ((u64) & (member) & (KERNEL_OBJECT_ALIGNMENT - 1))
#define bpf_core_field_offset(...) FIFTH(__VA_ARGS__, , , offsetof, OFFSET_OF_MEMBER)(__VA_ARGS__)
#define bpf_core_field_exists(...) true
#define bpf_core_type_exists(type) true
#define bpf_core_type_size(type) sizeof(type)
#define bpf_core_enum_value(type, name) ((u64)(name))
#define bpf_core_enum_value_exists(type, name) (!IS_NAMED(name, "SCX_ENQ_IMMED") || is_linux_7)

/* A probe that faults reads 0. */
#define PROBE_1(pointer, a)                                                                        \
	({                                                                                         \
		__auto_type probed = (pointer);                                                    \
		probed ? probed->a : 0;                                                            \
	})
#define PROBE_2(pointer, a, b) PROBE_1(PROBE_1(pointer, a), b)
#define PROBE_3(pointer, a, b, c) PROBE_1(PROBE_2(pointer, a, b), c)
#define PROBE_4(pointer, a, b, c, d) PROBE_1(PROBE_3(pointer, a, b, c), d)
#define BPF_CORE_READ(pointer, ...)                                                                \
	FIFTH(__VA_ARGS__, PROBE_4, PROBE_3, PROBE_2, PROBE_1)(pointer, __VA_ARGS__)
#define BPF_CORE_READ_BITFIELD(pointer, member) ((u64)(pointer)->member)

#endif
