/* Stands in for libbpf's header of this name, so that the BPF source compiles natively. */
#ifndef MACHINE_BPF_HELPERS_H
#define MACHINE_BPF_HELPERS_H

#include <stddef.h>

/* Sections keep variables that are written often off the cache lines of the others. */
#define SEC(name) __attribute__((section(".program." name), aligned(64), used))
#undef __always_inline
#define __always_inline inline __attribute__((always_inline))
#define __noinline __attribute__((noinline))
#define __weak __attribute__((weak))
#define __ksym
#define __kptr
#define preserve_access_index annotate("kernel")
#define __uint(name, value) int(*name)[value]
#define __type(name, type) typeof(type) *name
#define barrier() asm volatile("" : : : "memory")
#define barrier_var(variable) asm volatile("" : "+r"(variable))

/* may_goto counts down the callback's budget, as in the kernel. */
extern long loop_budget;
asm(".macro may_goto spent\n decq loop_budget(%rip)\n js \\spent\n .endm");

/* The machine plays Linux 7.3 or 6.18, which lacks these. So does a kernel that lacks a weak kfunc. */
extern bool is_linux_7;
#define IS_NAMED(symbol, name) !__builtin_strcmp(#symbol, name)
#define bpf_ksym_exists(kfunc)                                                                     \
	(!!(kfunc) &&                                                                              \
	 (!(IS_NAMED(kfunc, "scx_bpf_dsq_peek") || IS_NAMED(kfunc, "scx_bpf_task_set_slice")) ||   \
	  is_linux_7))

/* A map is made at its first use, and kept in the first member of its declaration. */
struct map *make_map(void *declaration, u32 type, u32 entries, u32 key_bytes, u32 value_bytes);
#define DECLARED(member) (sizeof(*(member)) / sizeof(int))
#define MAP(map)                                                                                   \
	((void *)(map)->type                                                                       \
		 ?: make_map(map, DECLARED((map)->type), DECLARED((map)->max_entries),             \
			     sizeof(*(map)->key), sizeof(*(map)->value)))
void *map_lookup(struct map *map, const void *key);
long map_update(struct map *map, const void *key, const void *value, u64 flags);
long map_delete(struct map *map, const void *key);
long ring_output(const char *ring, const void *record, u64 bytes);
#define bpf_map_lookup_elem(map, key) map_lookup(MAP(map), key)
#define bpf_map_update_elem(map, key, value, flags) map_update(MAP(map), key, value, flags)
#define bpf_map_delete_elem(map, key) map_delete(MAP(map), key)
#define bpf_ringbuf_output(ring, record, bytes, flags)                                             \
	((void)(ring), ring_output(#ring, record, bytes))

struct task_struct;
struct seq_file;
void *task_storage(const void *map, u32 bytes, struct task_struct *p, u64 flags);
#define bpf_task_storage_get(map, p, first, flags)                                                 \
	task_storage(map, sizeof(*(map)->value), p, flags)
long bpf_task_storage_delete(const void *map, struct task_struct *p);

long bpf_timer_init(struct bpf_timer *timer, void *map, u64 clock);
long bpf_timer_set_callback(struct bpf_timer *timer, void *callback);
long bpf_timer_start(struct bpf_timer *timer, u64 delay_ns, u64 flags);
void bpf_spin_lock(struct bpf_spin_lock *lock);
void bpf_spin_unlock(struct bpf_spin_lock *lock);
void *bpf_kptr_xchg(void *kept, void *pointer);
u64 bpf_ktime_get_ns(void);
u32 bpf_get_prandom_u32(void);
u32 bpf_get_smp_processor_id(void);
struct task_struct *bpf_get_current_task_btf(void);
#define bpf_get_current_task() ((u64)bpf_get_current_task_btf())
long bpf_task_pt_regs(struct task_struct *p);
long bpf_probe_read_kernel(void *to, u32 bytes, const void *from);
long bpf_probe_read_user(void *to, u32 bytes, const void *from);
long bpf_probe_read_kernel_str(void *to, u32 bytes, const void *from);
long bpf_seq_write(struct seq_file *file, const void *record, u32 bytes);

/* The compiler reports plain loads and stores to the machine, but not these. */
void note_store(const volatile void *address);
#define ATOMIC(builtin, pointer, ...) (note_store(pointer), builtin(pointer, __VA_ARGS__))
#define __sync_fetch_and_add(...) ATOMIC(__sync_fetch_and_add, __VA_ARGS__)
#define __sync_fetch_and_sub(...) ATOMIC(__sync_fetch_and_sub, __VA_ARGS__)
#define __sync_fetch_and_or(...) ATOMIC(__sync_fetch_and_or, __VA_ARGS__)
#define __sync_fetch_and_and(...) ATOMIC(__sync_fetch_and_and, __VA_ARGS__)
#define __sync_lock_test_and_set(...) ATOMIC(__sync_lock_test_and_set, __VA_ARGS__)
#define __sync_val_compare_and_swap(...) ATOMIC(__sync_val_compare_and_swap, __VA_ARGS__)
#define __sync_bool_compare_and_swap(...) ATOMIC(__sync_bool_compare_and_swap, __VA_ARGS__)

#endif
