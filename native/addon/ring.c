// SPDX-License-Identifier: MIT
/* Ring buffers, drained on request and watched through Node's event loop. */
#include <errno.h>
#include <stdlib.h>
#include <uv.h>
#include "addon.h"

struct ring {
	struct ring_buffer *buffer;
	/* Only during a drain. */
	struct output records;
	size_t enough_bytes;
	/* The rest is in use once callback is set. */
	napi_ref callback;
	napi_env env;
	uv_poll_t poll;
};

static void free_polled_ring(uv_handle_t *poll)
{
	free(poll->data);
}

static void release_ring(void *resource)
{
	struct ring *ring = resource;
	struct ring_buffer *buffer = ring->buffer;

	if (ring->callback) {
		napi_delete_reference(ring->env, ring->callback);
		uv_close((uv_handle_t *)&ring->poll, free_polled_ring);
	} else {
		free(ring);
	}
	ring_buffer__free(buffer);
}

static const struct handle_type ring_type = {"ring buffer", release_ring};

/* An error ends libbpf's loop after this record; a busy producer would never let it end. */
static int take_record(void *context, void *data, size_t size)
{
	struct ring *ring = context;
	int error = append_output(&ring->records, data, size);

	return error ?: ring->records.size >= ring->enough_bytes ? -ENOBUFS : 0;
}

static napi_value open_ring(struct call *call)
{
	struct bpf_map *map = arg_map(call);
	struct ring *ring;

	if (!map)
		return NULL;
	ring = calloc(1, sizeof(*ring));
	if (!ring)
		return throw_errno(call->env, ENOMEM, bpf_map__name(map));
	ring->buffer = ring_buffer__new(bpf_map__fd(map), take_record, ring, NULL);
	if (!ring->buffer) {
		int error = errno;

		free(ring);
		return throw_errno(call->env, error, bpf_map__name(map));
	}
	return new_handle(call->env, &ring_type, ring);
}

static napi_value drain_ring(struct call *call)
{
	struct ring *ring = arg_handle(call, 0, &ring_type);
	uint32_t enough_bytes;
	int result;

	if (!ring || !arg_u32(call, 1, &enough_bytes))
		return NULL;
	ring->enough_bytes = enough_bytes;
	result = ring_buffer__consume(ring->buffer);
	if (result >= 0 || result == -ENOBUFS)
		return finish_output(call->env, &ring->records);
	drop_output(&ring->records);
	return throw_errno(call->env, result, "draining a ring buffer");
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
	struct ring *ring = poll->data;
	napi_env env = ring->env;
	napi_value callback, exception;
	napi_handle_scope scope;

	if (napi_open_handle_scope(env, &scope) != napi_ok)
		return;
	if (napi_get_reference_value(env, ring->callback, &callback) == napi_ok &&
	    napi_make_callback(env, NULL, new_object(env), callback, 0, NULL, NULL) ==
		    napi_pending_exception &&
	    napi_get_and_clear_last_exception(env, &exception) == napi_ok)
		napi_fatal_exception(env, exception);
	napi_close_handle_scope(env, scope);
}

static napi_value watch_ring(struct call *call)
{
	struct ring *ring = arg_handle(call, 0, &ring_type);
	napi_valuetype type;
	napi_ref callback;
	uv_loop_t *loop;
	int error;

	if (!ring)
		return NULL;
	if (ring->callback)
		return throw_argument(call, 0, "a ring buffer that is not yet watched");
	if (napi_typeof(call->env, call->args[1], &type) != napi_ok || type != napi_function)
		return throw_argument(call, 1, "a function");
	if (napi_get_uv_event_loop(call->env, &loop) != napi_ok ||
	    napi_create_reference(call->env, call->args[1], 1, &callback) != napi_ok)
		return throw_errno(call->env, ENOMEM, "watching a ring buffer");

	error = uv_poll_init(loop, &ring->poll, ring_buffer__epoll_fd(ring->buffer));
	if (error) {
		napi_delete_reference(call->env, callback);
	} else {
		ring->env = call->env;
		ring->callback = callback;
		ring->poll.data = ring;
		error = uv_poll_start(&ring->poll, UV_READABLE, on_readable);
	}
	return error ? throw_errno(call->env, error, "watching a ring buffer") : NULL;
}

const struct function ring_functions[] = {
	{"openRing", open_ring},
	{"drainRing", drain_ring},
	{"watchRing", watch_ring},
	{},
};
