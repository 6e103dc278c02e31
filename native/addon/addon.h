/* SPDX-License-Identifier: MIT */
/*
 * What the addon's files share. src/kernel/addon.ts documents the functions
 * that they export. A helper that fails has thrown already: return NULL.
 */
#ifndef AGGSCHED_ADDON_H
#define AGGSCHED_ADDON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <node_api.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#define MAX_ARGS 8
#define MAX_NAME 256

/* A call from JavaScript. Missing arguments are undefined. */
struct call {
	napi_env env;
	napi_value args[MAX_ARGS];
};

/* Each file exports one table, ended by an empty entry and listed in module.c. */
struct function {
	const char *name;
	napi_value (*run)(struct call *call);
};

extern const struct function btf_functions[];
extern const struct function handle_functions[];
extern const struct function map_functions[];
extern const struct function object_functions[];
extern const struct function perf_functions[];
extern const struct function program_functions[];
extern const struct function ring_functions[];
extern const struct function sampler_functions[];
extern const struct function system_functions[];
extern const struct function timer_functions[];

/* A native resource that is released once, by close() or else by the garbage collector. */
struct handle_type {
	const char *name;
	void (*release)(void *resource);
};

/* Owns the resource from here on, even if it fails. */
napi_value new_handle(napi_env env, const struct handle_type *type, void *resource);
void *arg_handle(struct call *call, int index, const struct handle_type *type);

struct bytes {
	void *data;
	size_t size;
};

bool arg_bytes(struct call *call, int index, struct bytes *out);
bool arg_string(struct call *call, int index, char *out, size_t capacity);
bool arg_u32(struct call *call, int index, uint32_t *out);
bool arg_u64(struct call *call, int index, uint64_t *out);

/* These take an object handle as argument 0, and a name in it as argument 1. */
struct bpf_map *arg_map(struct call *call);
struct bpf_program *arg_program(struct call *call);

napi_value new_buffer(napi_env env, size_t size, void **data);
napi_value new_copy(napi_env env, const void *data, size_t size);
napi_value new_number(napi_env env, double value);
napi_value new_string(napi_env env, const char *text);
napi_value new_object(napi_env env);
napi_value new_array(napi_env env);
void set_element(napi_env env, napi_value array, uint32_t index, napi_value value);
void set_property(napi_env env, napi_value object, const char *name, napi_value value);

/* Output of unknown length. It lives on the heap until finish_output() or drop_output(). */
struct output {
	char *data;
	size_t size;
	size_t capacity;
};

int append_output(struct output *output, const void *data, size_t size);
napi_value finish_output(napi_env env, struct output *output);
void drop_output(struct output *output);

napi_value throw_argument(struct call *call, int index, const char *expected);
/* An Error with the errno's name as `code`, and what libbpf said during this call as `log`. */
napi_value throw_errno(napi_env env, int error, const char *action);

int record_libbpf_message(enum libbpf_print_level level, const char *format, va_list args);
void forget_libbpf_messages(void);

#endif
