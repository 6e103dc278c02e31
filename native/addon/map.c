// SPDX-License-Identifier: MIT
/* Map access. libbpf checks the size of each key and value against the map's. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include "addon.h"

/* Bounds the scratch memory of a batch, however large the values are. */
#define BATCH_BYTES (256 * 1024)

static napi_value lookup(struct call *call)
{
	struct bpf_map *map = arg_map(call);
	struct bytes key;
	napi_value value;
	uint32_t flags;
	void *data;
	int error;

	if (!map || !arg_bytes(call, 2, &key) || !arg_u32(call, 3, &flags))
		return NULL;
	value = new_buffer(call->env, bpf_map__value_size(map), &data);
	if (!value)
		return NULL;
	error = bpf_map__lookup_elem(map, key.data, key.size, data, bpf_map__value_size(map),
				     flags);
	return error ? throw_errno(call->env, error, bpf_map__name(map)) : value;
}

static napi_value update(struct call *call)
{
	struct bpf_map *map = arg_map(call);
	struct bytes key, value;
	uint32_t flags;
	int error;

	if (!map || !arg_bytes(call, 2, &key) || !arg_bytes(call, 3, &value) ||
	    !arg_u32(call, 4, &flags))
		return NULL;
	error = bpf_map__update_elem(map, key.data, key.size, value.data, value.size, flags);
	return error ? throw_errno(call->env, error, bpf_map__name(map)) : NULL;
}

static napi_value remove_key(struct call *call)
{
	struct bpf_map *map = arg_map(call);
	struct bytes key;
	int error;

	if (!map || !arg_bytes(call, 2, &key))
		return NULL;
	error = bpf_map__delete_elem(map, key.data, key.size, 0);
	return error ? throw_errno(call->env, error, bpf_map__name(map)) : NULL;
}

static int read_prefixes(const struct bpf_map *map, size_t prefix_size, char *out)
{
	size_t value_size = bpf_map__value_size(map);
	uint32_t entries = bpf_map__max_entries(map);
	uint32_t batch = BATCH_BYTES / value_size + 1;
	uint32_t *keys = calloc(batch, sizeof(*keys));
	char *values = calloc(batch, value_size);
	int error = keys && values ? 0 : -ENOMEM;
	uint32_t done = 0, cursor;

	while (!error && done < entries) {
		uint32_t count = entries - done < batch ? entries - done : batch;

		error = bpf_map_lookup_batch(bpf_map__fd(map), done ? &cursor : NULL, &cursor, keys,
					     values, &count, NULL);
		for (uint32_t i = 0; !error && i < count; i++, done++)
			memcpy(out + done * prefix_size, values + i * value_size, prefix_size);
	}
	free(keys);
	free(values);
	return error;
}

static napi_value read_array(struct call *call)
{
	struct bpf_map *map = arg_map(call);
	uint32_t prefix_size;
	napi_value result;
	void *data;
	int error;

	if (!map || !arg_u32(call, 2, &prefix_size))
		return NULL;
	if (bpf_map__type(map) != BPF_MAP_TYPE_ARRAY)
		return throw_argument(call, 1, "an array map");
	if (!prefix_size || prefix_size > bpf_map__value_size(map))
		return throw_argument(call, 2, "between 1 and the size of a value");
	result = new_buffer(call->env, (size_t)prefix_size * bpf_map__max_entries(map), &data);
	if (!result)
		return NULL;
	error = read_prefixes(map, prefix_size, data);
	return error ? throw_errno(call->env, error, bpf_map__name(map)) : result;
}

const struct function map_functions[] = {
	{"lookup", lookup},
	{"update", update},
	{"remove", remove_key},
	{"readArray", read_array},
	{},
};
