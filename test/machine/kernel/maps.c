/* BPF maps, the timers and locks that lie in them, and the remaining helpers. */
#include "machine.h"

#define EEXIST 17
#define EFAULT 14
#define BUCKETS 4096

struct entry {
	struct entry *next;
	void *value;
	char key[];
};

struct map {
	u32 type, entries, key_bytes, value_bytes, stride;
	void *values;
	struct entry **buckets;
};

struct timer {
	struct event event;
	struct map_callback callback;
};

struct map *make_map(void *declaration, u32 type, u32 entries, u32 key_bytes, u32 value_bytes)
{
	struct map *map = allocate(sizeof(*map));

	*map = (struct map){type, entries, key_bytes, value_bytes, (value_bytes + 7) & ~7};
	/* The loader gives such arrays an entry for each CPU. Where it does not, only the first is used. */
	if (type == BPF_MAP_TYPE_ARRAY && entries == 1)
		map->entries = scenario.nr_cpus;
	if (type == BPF_MAP_TYPE_ARRAY)
		map->values = allocate((size_t)map->entries * map->stride);
	else if (type == BPF_MAP_TYPE_PERCPU_ARRAY)
		map->values = allocate((size_t)entries * map->stride * scenario.nr_cpus);
	else
		map->buckets = allocate(BUCKETS * sizeof(*map->buckets));
	return *(struct map **)declaration = map;
}

/* A trie is taken for a hash table, which is right while it is empty. */
static struct entry **link_to(struct map *map, const u8 *key)
{
	struct entry **link;
	u32 hash = 0;

	for (u32 index = 0; index < map->key_bytes; index++)
		hash = hash * 31 + key[index];
	for (link = &map->buckets[hash % BUCKETS]; *link; link = &(*link)->next)
		if (!memcmp((*link)->key, key, map->key_bytes))
			break;
	return link;
}

void *map_lookup(struct map *map, const void *key)
{
	struct entry *entry;
	size_t index;

	enter_helper();
	if (map->buckets)
		return (entry = *link_to(map, key)) ? entry->value : NULL;
	if ((index = *(const u32 *)key) >= map->entries)
		return NULL;
	if (map->type == BPF_MAP_TYPE_PERCPU_ARRAY)
		index += this_cpu->id * map->entries;
	return map->values + index * map->stride;
}

long map_update(struct map *map, const void *key, const void *value, u64 flags)
{
	struct entry **link;

	if (!map->buckets)
		return !memcpy(map_lookup(map, key), value, map->value_bytes);
	enter_helper();
	link = link_to(map, key);
	if (*link && flags == BPF_NOEXIST)
		return -EEXIST;
	if (!*link) {
		*link = allocate(sizeof(**link) + map->key_bytes);
		memcpy((*link)->key, key, map->key_bytes);
	}
	(*link)->value = memcpy(allocate(map->value_bytes), value, map->value_bytes);
	return 0;
}

long map_delete(struct map *map, const void *key)
{
	struct entry **link;

	enter_helper();
	if (!*(link = link_to(map, key)))
		return -ENOENT;
	*link = (*link)->next;
	return 0;
}

long ring_output(const char *ring, const void *record, u64 bytes)
{
	enter_helper();
	if (scenario.trace && !strcmp(ring, "&trace_ring"))
		fwrite(record, bytes, 1, scenario.trace);
	return 0;
}

void run_map_callback(const struct map_callback *callback, const char *name, enum activity activity)
{
	const struct map *map = *(struct map **)callback->map;
	u32 index = (callback->member - map->values) / map->stride;

	begin_callback(name, activity);
	callback->run(callback->map, &index, map->values + (size_t)index * map->stride);
	end_callback();
}

static struct timer **timer_in(struct bpf_timer *kept)
{
	return (struct timer **)kept;
}

static void fire(struct event *event)
{
	count_activity(TIMER);
	run_map_callback(&((struct timer *)event)->callback, "timer", TIMER);
}

long bpf_timer_init(struct bpf_timer *kept, void *map, u64 clock)
{
	struct timer **timer = timer_in(kept);

	*timer = *timer ?: allocate(sizeof(**timer));
	(*timer)->callback.map = map;
	(*timer)->callback.member = kept;
	return 0;
}

long bpf_timer_set_callback(struct bpf_timer *kept, void *callback)
{
	(*timer_in(kept))->callback.run = callback;
	return 0;
}

/* It fires on the CPU that set it. */
long bpf_timer_start(struct bpf_timer *kept, u64 delay_ns, u64 flags)
{
	enter_helper();
	if (!*timer_in(kept))
		return -EINVAL;
	set_event(&(*timer_in(kept))->event, this_cpu, now_ns + max((s64)delay_ns, 0), fire);
	return 0;
}

void bpf_spin_lock(struct bpf_spin_lock *lock)
{
	enter_helper();
	note_store(lock);
	for (u32 tries = 0; lock->val;)
		wait_for(&cpus[lock->val - 1], &tries);
	lock->val = this_cpu->id + 1;
}

void bpf_spin_unlock(struct bpf_spin_lock *lock)
{
	enter_helper();
	lock->val = 0;
}

void *bpf_kptr_xchg(void *kept, void *pointer)
{
	note_store(kept);
	return __atomic_exchange_n((void **)kept, pointer, __ATOMIC_RELAXED);
}

u64 bpf_ktime_get_ns(void)
{
	enter_helper();
	return now_ns;
}

u32 bpf_get_prandom_u32(void)
{
	enter_helper();
	return random_below(1ULL << 32);
}

u32 bpf_get_smp_processor_id(void)
{
	return this_cpu->id;
}

long bpf_probe_read_kernel(void *to, u32 bytes, const void *from)
{
	enter_helper();
	memcpy(to, from, bytes);
	return 0;
}

long bpf_probe_read_kernel_str(void *to, u32 bytes, const void *from)
{
	u32 length = from ? min(strlen(from), bytes - 1) : 0;

	enter_helper();
	memcpy(to, from ?: "", length);
	((char *)to)[length] = 0;
	return from ? (long)length + 1 : -EFAULT;
}

/* The machine reads no iterator. */
long bpf_seq_write(struct seq_file *file, const void *record, u32 bytes)
{
	return -EINVAL;
}

void bpf_rcu_read_lock(void)
{
}

void bpf_rcu_read_unlock(void)
{
}
