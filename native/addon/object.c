// SPDX-License-Identifier: MIT
/* A BPF object from its bytes to its struct_ops link. */
#include <errno.h>
#include <malloc.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include "addon.h"

#if LIBBPF_MAJOR_VERSION < 1 || (LIBBPF_MAJOR_VERSION == 1 && LIBBPF_MINOR_VERSION < 3)
#error "aggsched needs libbpf 1.3 or later. On Debian 12, install libbpf-dev from bookworm-backports."
#endif

/* libbpf trusts its caller to keep to this order, so the addon checks it. */
enum stage {
	OPENED,
	LOADED,
	FAILED,
};

struct object {
	struct bpf_object *bpf;
	enum stage stage;
};

static void release_object(void *resource)
{
	struct object *object = resource;

	bpf_object__close(object->bpf);
	free(object);
}

static void release_link(void *link)
{
	bpf_link__destroy(link);
}

static const struct handle_type object_type = {"BPF object", release_object};
static const struct handle_type link_type = {"BPF link", release_link};

static struct object *object_at(struct call *call, enum stage stage)
{
	struct object *object = arg_handle(call, 0, &object_type);

	if (object && object->stage != stage) {
		throw_argument(call, 0, stage == LOADED ? "loaded" : "not yet loaded");
		return NULL;
	}
	return object;
}

static struct bpf_map *map_at(struct call *call, enum stage stage)
{
	struct object *object = object_at(call, stage);
	char name[MAX_NAME];
	struct bpf_map *map;

	if (!object || !arg_string(call, 1, name, sizeof(name)))
		return NULL;
	map = bpf_object__find_map_by_name(object->bpf, name);
	if (!map)
		throw_errno(call->env, ENOENT, name);
	return map;
}

struct bpf_map *arg_map(struct call *call)
{
	return map_at(call, LOADED);
}

static struct bpf_program *program_at(struct call *call, enum stage stage)
{
	struct object *object = object_at(call, stage);
	struct bpf_program *program;
	char name[MAX_NAME];

	if (!object || !arg_string(call, 1, name, sizeof(name)))
		return NULL;
	program = bpf_object__find_program_by_name(object->bpf, name);
	if (!program)
		throw_errno(call->env, ENOENT, name);
	return program;
}

struct bpf_program *arg_program(struct call *call)
{
	return program_at(call, LOADED);
}

static napi_value open_object(struct call *call)
{
	LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = "aggsched");
	struct object *object;
	struct bpf_object *bpf;
	struct bytes file;

	if (!arg_bytes(call, 0, &file))
		return NULL;
	/* libbpf is done with the bytes when this returns. */
	bpf = bpf_object__open_mem(file.data, file.size, &options);
	if (!bpf)
		return throw_errno(call->env, errno, "opening the BPF object");
	object = malloc(sizeof(*object));
	if (!object) {
		bpf_object__close(bpf);
		return throw_errno(call->env, ENOMEM, "opening the BPF object");
	}
	*object = (struct object){bpf, OPENED};
	return new_handle(call->env, &object_type, object);
}

static napi_value program_names(struct call *call)
{
	struct object *object = arg_handle(call, 0, &object_type);
	struct bpf_program *program;
	napi_value names;
	uint32_t count = 0;

	if (!object)
		return NULL;
	names = new_array(call->env);
	bpf_object__for_each_program(program, object->bpf) {
		if (bpf_program__autoload(program))
			set_element(call->env, names, count++,
				    new_string(call->env, bpf_program__name(program)));
	}
	return names;
}

static napi_value set_max_entries(struct call *call)
{
	struct bpf_map *map = map_at(call, OPENED);
	uint32_t entries;
	int error;

	if (!map || !arg_u32(call, 2, &entries))
		return NULL;
	error = bpf_map__set_max_entries(map, entries);
	return error ? throw_errno(call->env, error, bpf_map__name(map)) : NULL;
}

static napi_value preallocate(struct call *call)
{
	struct bpf_map *map = map_at(call, OPENED);

	if (map)
		bpf_map__set_map_flags(map, bpf_map__map_flags(map) & ~BPF_F_NO_PREALLOC);
	return NULL;
}

static napi_value set_section(struct call *call)
{
	struct bpf_map *map = map_at(call, OPENED);
	struct bytes bytes;
	int error;

	if (!map || !arg_bytes(call, 2, &bytes))
		return NULL;
	if (!bpf_map__is_internal(map))
		return throw_argument(call, 1, "a data section");
	error = bpf_map__set_initial_value(map, bytes.data, bytes.size);
	return error ? throw_errno(call->env, error, bpf_map__name(map)) : NULL;
}

static napi_value skip_program(struct call *call)
{
	struct bpf_program *program = program_at(call, OPENED);

	if (program)
		bpf_program__set_autoload(program, false);
	return NULL;
}

static bool is_table(const struct bpf_map *map)
{
	return !strncmp(bpf_map__name(map), ".bss.", strlen(".bss."));
}

/* The kernel starts a map's value on a cache line only if the map could be mapped. */
static void align_tables(struct bpf_object *bpf)
{
	struct bpf_map *map;

	bpf_object__for_each_map(map, bpf)
		if (is_table(map))
			bpf_map__set_map_flags(map, bpf_map__map_flags(map) | BPF_F_MMAPABLE);
}

/* libbpf then maps them, and their megabytes would count as ours. It unmaps the stand-in later. */
static void unmap_tables(struct bpf_object *bpf)
{
	struct bpf_map *map;

	bpf_object__for_each_map(map, bpf) {
		size_t bytes;
		void *mapped;

		if (is_table(map) && (mapped = (void *)bpf_map__initial_value(map, &bytes)))
			mmap(mapped, bytes, PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1,
			     0);
	}
}

static napi_value load_object(struct call *call)
{
	struct object *object = object_at(call, OPENED);
	int error;

	if (!object)
		return NULL;
	align_tables(object->bpf);
	error = bpf_object__load(object->bpf);
	object->stage = error ? FAILED : LOADED;
	unmap_tables(object->bpf);
#ifdef __GLIBC__
	/* Loading parses the kernel's BTF, and glibc would keep those megabytes. */
	malloc_trim(0);
#endif
	return error ? throw_errno(call->env, error, "loading the BPF object") : NULL;
}

/*
 * Older kernels move the tasks to sched_ext one by one, in the caller's context. Once the caller
 * has moved, busy tasks that have not yet would outrank it for ever, and the machine hangs. So
 * the caller is real-time meanwhile, if it may be.
 */
static struct bpf_link *attach_unstarved(struct bpf_map *map)
{
	int policy = sched_getscheduler(0), kind = policy & ~SCHED_RESET_ON_FORK, error;
	bool raised =
		(kind == SCHED_OTHER || kind == SCHED_BATCH || kind == SCHED_IDLE) &&
		!sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 1});
	struct bpf_link *link = bpf_map__attach_struct_ops(map);

	error = errno;
	if (raised)
		sched_setscheduler(0, policy, &(struct sched_param){});
	errno = error;
	return link;
}

static napi_value attach_ops(struct call *call)
{
	struct bpf_map *map = arg_map(call);
	struct bpf_link *link;

	if (!map)
		return NULL;
	if (bpf_map__type(map) != BPF_MAP_TYPE_STRUCT_OPS)
		return throw_argument(call, 1, "a struct_ops map");
	link = attach_unstarved(map);
	if (!link)
		return throw_errno(call->env, errno, "attaching");
	return new_handle(call->env, &link_type, link);
}

const struct function object_functions[] = {
	{"openObject", open_object},
	{"programNames", program_names},
	{"setMaxEntries", set_max_entries},
	{"setSection", set_section},
	{"skipProgram", skip_program},
	{"loadObject", load_object},
	{"attachOps", attach_ops},
	{"preallocate", preallocate},
	{},
};
