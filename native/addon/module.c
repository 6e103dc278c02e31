// SPDX-License-Identifier: MIT
#include "addon.h"

static const struct function *const tables[] = {
	btf_functions,	   handle_functions, map_functions,	object_functions, perf_functions,
	program_functions, ring_functions,   sampler_functions, system_functions, timer_functions,
};

static napi_value dispatch(napi_env env, napi_callback_info info)
{
	struct call call = {.env = env};
	size_t nr_args = MAX_ARGS;
	const struct function *function;
	napi_value result;
	void *data;

	if (napi_get_cb_info(env, info, &nr_args, call.args, NULL, &data) != napi_ok)
		return NULL;
	function = data;
	result = function->run(&call);
	forget_libbpf_messages();
	return result;
}

NAPI_MODULE_INIT()
{
	libbpf_set_print(record_libbpf_message);
	for (size_t i = 0; i < sizeof(tables) / sizeof(tables[0]); i++) {
		for (const struct function *f = tables[i]; f->name; f++) {
			napi_value value;

			if (napi_create_function(env, f->name, NAPI_AUTO_LENGTH, dispatch,
						 (void *)f, &value) != napi_ok)
				return NULL;
			set_property(env, exports, f->name, value);
		}
	}
	return exports;
}
