// SPDX-License-Identifier: MIT
/* Type information, from a BPF object or from the kernel. */
#include <errno.h>
#include <limits.h>
#include <bpf/btf.h>
#include "addon.h"

static void release_btf(void *btf)
{
	btf__free(btf);
}

static const struct handle_type btf_type = {"BTF reader", release_btf};

static napi_value open_btf(struct call *call)
{
	char path[PATH_MAX];
	struct btf *btf;

	if (!arg_string(call, 0, path, sizeof(path)))
		return NULL;
	btf = btf__parse(path, NULL);
	if (!btf)
		return throw_errno(call->env, errno, path);
	return new_handle(call->env, &btf_type, btf);
}

static napi_value find_type(struct call *call)
{
	struct btf *btf = arg_handle(call, 0, &btf_type);
	char name[MAX_NAME];
	uint32_t kind;
	int id;

	if (!btf || !arg_string(call, 1, name, sizeof(name)) || !arg_u32(call, 2, &kind))
		return NULL;
	id = btf__find_by_name_kind(btf, name, kind);
	return id > 0 ? new_number(call->env, id) : NULL;
}

static napi_value new_named(napi_env env, const struct btf *btf, uint32_t name_offset)
{
	napi_value object = new_object(env);

	set_property(env, object, "name", new_string(env, btf__name_by_offset(btf, name_offset)));
	return object;
}

static napi_value describe_members(napi_env env, const struct btf *btf, const struct btf_type *type)
{
	napi_value members = new_array(env);

	for (int i = 0; btf_is_composite(type) && i < btf_vlen(type); i++) {
		napi_value member = new_named(env, btf, btf_members(type)[i].name_off);

		set_property(env, member, "type", new_number(env, btf_members(type)[i].type));
		set_property(env, member, "offset",
			     new_number(env, btf_member_bit_offset(type, i) / 8));
		set_element(env, members, i, member);
	}
	return members;
}

static napi_value describe_values(napi_env env, const struct btf *btf, const struct btf_type *type)
{
	napi_value values = new_object(env);

	for (int i = 0; btf_is_any_enum(type) && i < btf_vlen(type); i++) {
		bool wide = btf_is_enum64(type);
		uint32_t name = wide ? btf_enum64(type)[i].name_off : btf_enum(type)[i].name_off;
		uint64_t bits = wide ? btf_enum64_value(&btf_enum64(type)[i])
				     : (uint32_t)btf_enum(type)[i].val;
		napi_value value = NULL;

		napi_create_bigint_uint64(env, bits, &value);
		set_property(env, values, btf__name_by_offset(btf, name) ?: "", value);
	}
	return values;
}

static napi_value describe_type(struct call *call)
{
	struct btf *btf = arg_handle(call, 0, &btf_type);
	const struct btf_type *type;
	napi_env env = call->env;
	napi_value result;
	uint32_t id;

	if (!btf || !arg_u32(call, 1, &id))
		return NULL;
	id = btf__resolve_type(btf, id);
	type = btf__type_by_id(btf, id);
	if (!type)
		return throw_argument(call, 1, "the id of a data type");

	result = new_named(env, btf, type->name_off);
	set_property(env, result, "kind", new_number(env, btf_kind(type)));
	set_property(env, result, "size", new_number(env, btf__resolve_size(btf, id)));
	set_property(env, result, "members", describe_members(env, btf, type));
	set_property(env, result, "values", describe_values(env, btf, type));
	return result;
}

const struct function btf_functions[] = {
	{"openBtf", open_btf},
	{"findType", find_type},
	{"describeType", describe_type},
	{},
};
