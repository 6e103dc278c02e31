// SPDX-License-Identifier: MIT
/* Checked conversions between JavaScript and C. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include "addon.h"

bool arg_bytes(struct call *call, int index, struct bytes *out)
{
	napi_typedarray_type type;

	if (napi_get_typedarray_info(call->env, call->args[index], &type, &out->size, &out->data,
				     NULL, NULL) == napi_ok &&
	    type == napi_uint8_array)
		return true;
	return throw_argument(call, index, "a Uint8Array");
}

bool arg_string(struct call *call, int index, char *out, size_t capacity)
{
	napi_value value = call->args[index];
	size_t length;

	if (napi_get_value_string_utf8(call->env, value, NULL, 0, &length) != napi_ok)
		return throw_argument(call, index, "a string");
	if (length >= capacity)
		return throw_argument(call, index, "a shorter string");
	if (napi_get_value_string_utf8(call->env, value, out, capacity, NULL) != napi_ok ||
	    strlen(out) != length)
		return throw_argument(call, index, "a string without NUL");
	return true;
}

bool arg_u32(struct call *call, int index, uint32_t *out)
{
	double value;

	if (napi_get_value_double(call->env, call->args[index], &value) != napi_ok ||
	    !(value >= 0 && value <= UINT32_MAX) || value != (uint32_t)value)
		return throw_argument(call, index, "an unsigned 32-bit integer");
	*out = value;
	return true;
}

bool arg_u64(struct call *call, int index, uint64_t *out)
{
	bool lossless;

	if (napi_get_value_bigint_uint64(call->env, call->args[index], out, &lossless) == napi_ok &&
	    lossless)
		return true;
	return throw_argument(call, index, "an unsigned 64-bit bigint");
}

napi_value new_buffer(napi_env env, size_t size, void **data)
{
	napi_value buffer;

	if (napi_create_buffer(env, size, data, &buffer) != napi_ok)
		return throw_errno(env, ENOMEM, "allocating a buffer");
	return buffer;
}

napi_value new_copy(napi_env env, const void *data, size_t size)
{
	void *copy;
	napi_value buffer = new_buffer(env, size, &copy);

	if (buffer && size)
		memcpy(copy, data, size);
	return buffer;
}

napi_value new_number(napi_env env, double value)
{
	napi_value number = NULL;

	napi_create_double(env, value, &number);
	return number;
}

napi_value new_string(napi_env env, const char *text)
{
	napi_value string = NULL;

	napi_create_string_utf8(env, text ?: "", NAPI_AUTO_LENGTH, &string);
	return string;
}

napi_value new_object(napi_env env)
{
	napi_value object = NULL;

	napi_create_object(env, &object);
	return object;
}

napi_value new_array(napi_env env)
{
	napi_value array = NULL;

	napi_create_array(env, &array);
	return array;
}

/* Defining, unlike assigning, runs no setter, which could close a handle that is in use. */
void set_property(napi_env env, napi_value object, const char *name, napi_value value)
{
	napi_property_descriptor property = {
		.utf8name = name,
		.value = value,
		.attributes = napi_default_jsproperty,
	};

	if (value)
		napi_define_properties(env, object, 1, &property);
}

void set_element(napi_env env, napi_value array, uint32_t index, napi_value value)
{
	char name[16];

	snprintf(name, sizeof(name), "%u", index);
	set_property(env, array, name, value);
}

int append_output(struct output *output, const void *data, size_t size)
{
	if (!size)
		return 0;
	if (size > output->capacity - output->size) {
		size_t capacity = 2 * (output->size + size);
		char *grown = realloc(output->data, capacity);

		if (!grown)
			return -ENOMEM;
		output->data = grown;
		output->capacity = capacity;
	}
	memcpy(output->data + output->size, data, size);
	output->size += size;
	return 0;
}

napi_value finish_output(napi_env env, struct output *output)
{
	napi_value buffer = new_copy(env, output->data, output->size);

	drop_output(output);
	return buffer;
}

void drop_output(struct output *output)
{
	free(output->data);
	*output = (struct output){0};
}
