// SPDX-License-Identifier: MIT
/* The one way in which native resources are handed out and released. */
#include <errno.h>
#include <stdlib.h>
#include "addon.h"

struct handle {
	const struct handle_type *type;
	/* NULL once closed. */
	void *resource;
};

/* Tells our handles from every other wrapped object. */
static const napi_type_tag handle_tag = {0x6167677363686564, 0x9d1c4f0b72e5a386};

static void release(struct handle *handle)
{
	void *resource = handle->resource;

	handle->resource = NULL;
	if (resource)
		handle->type->release(resource);
}

static void finalize(napi_env env, void *handle, void *hint)
{
	release(handle);
	free(handle);
}

napi_value new_handle(napi_env env, const struct handle_type *type, void *resource)
{
	struct handle *handle = malloc(sizeof(*handle));
	napi_value object = new_object(env);

	if (!handle || napi_type_tag_object(env, object, &handle_tag) != napi_ok ||
	    napi_wrap(env, object, handle, finalize, NULL, NULL) != napi_ok) {
		free(handle);
		type->release(resource);
		return throw_errno(env, ENOMEM, "allocating a handle");
	}
	*handle = (struct handle){type, resource};
	return object;
}

static struct handle *unwrap(napi_env env, napi_value value)
{
	napi_valuetype type;
	void *handle;
	bool ours;

	if (napi_typeof(env, value, &type) != napi_ok || type != napi_object ||
	    napi_check_object_type_tag(env, value, &handle_tag, &ours) != napi_ok || !ours ||
	    napi_unwrap(env, value, &handle) != napi_ok)
		return NULL;
	return handle;
}

void *arg_handle(struct call *call, int index, const struct handle_type *type)
{
	struct handle *handle = unwrap(call->env, call->args[index]);
	char text[MAX_NAME];

	if (!handle || handle->type != type) {
		snprintf(text, sizeof(text), "a %s", type->name);
		return throw_argument(call, index, text);
	}
	if (!handle->resource) {
		snprintf(text, sizeof(text), "the %s is closed", type->name);
		napi_throw_error(call->env, "EBADF", text);
	}
	return handle->resource;
}

static napi_value close_handle(struct call *call)
{
	struct handle *handle = unwrap(call->env, call->args[0]);

	if (!handle)
		return throw_argument(call, 0, "a handle");
	release(handle);
	return NULL;
}

const struct function handle_functions[] = {
	{"close", close_handle},
	{},
};
