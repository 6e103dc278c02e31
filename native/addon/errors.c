// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <string.h>
#include <uv.h>
#include "addon.h"

/* libbpf has one print callback for the process, and calls it on the caller's thread. */
static _Thread_local struct output libbpf_messages;

int record_libbpf_message(enum libbpf_print_level level, const char *format, va_list args)
{
	char *message;
	int length;

	if (level != LIBBPF_WARN)
		return 0;
	length = vasprintf(&message, format, args);
	if (length < 0)
		return 0;
	append_output(&libbpf_messages, message, length);
	free(message);
	return length;
}

void forget_libbpf_messages(void)
{
	drop_output(&libbpf_messages);
}

napi_value throw_argument(struct call *call, int index, const char *expected)
{
	char message[MAX_NAME];

	snprintf(message, sizeof(message), "argument %d must be %s", index + 1, expected);
	napi_throw_type_error(call->env, NULL, message);
	return NULL;
}

napi_value throw_errno(napi_env env, int error, const char *action)
{
	char code[64], cause[MAX_NAME], message[4 * MAX_NAME];
	napi_value exception, log;

	error = abs(error);
	uv_err_name_r(-error, code, sizeof(code));
	libbpf_strerror(error, cause, sizeof(cause));
	snprintf(message, sizeof(message), "%s: %s", action, cause);
	if (napi_create_error(env, new_string(env, code), new_string(env, message), &exception) !=
	    napi_ok) {
		napi_throw_error(env, code, message);
		return NULL;
	}
	if (napi_create_string_utf8(env, libbpf_messages.data ?: "", libbpf_messages.size, &log) ==
	    napi_ok)
		set_property(env, exception, "log", log);
	napi_throw(env, exception);
	return NULL;
}
