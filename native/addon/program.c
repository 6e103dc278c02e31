// SPDX-License-Identifier: MIT
/* Programs that user space runs itself. */
#include <errno.h>
#include <unistd.h>
#include "addon.h"

static napi_value run_program(struct call *call)
{
	struct bpf_program *program = arg_program(call);
	LIBBPF_OPTS(bpf_test_run_opts, run);
	struct bytes context;
	int error;

	if (!program || !arg_bytes(call, 2, &context))
		return NULL;
	run.ctx_in = context.data;
	run.ctx_size_in = context.size;
	error = bpf_prog_test_run_opts(bpf_program__fd(program), &run);
	if (error)
		return throw_errno(call->env, error, bpf_program__name(program));
	return new_number(call->env, (int32_t)run.retval);
}

static int read_to_end(int fd, struct output *output)
{
	char chunk[32 * 1024];
	int error = 0;

	while (!error) {
		ssize_t size = read(fd, chunk, sizeof(chunk));

		if (!size)
			break;
		/* EAGAIN: the kernel pauses an iterator that has long been silent. */
		if (size > 0)
			error = append_output(output, chunk, size);
		else if (errno != EINTR && errno != EAGAIN)
			error = -errno;
	}
	return error;
}

static napi_value iterate(struct call *call)
{
	struct bpf_program *program = arg_program(call);
	struct output output = {0};
	struct bpf_link *link;
	int fd, error;

	if (!program)
		return NULL;
	link = bpf_program__attach_iter(program, NULL);
	if (!link)
		return throw_errno(call->env, errno, bpf_program__name(program));
	fd = bpf_iter_create(bpf_link__fd(link));
	error = fd < 0 ? fd : read_to_end(fd, &output);
	if (fd >= 0)
		close(fd);
	bpf_link__destroy(link);
	if (!error)
		return finish_output(call->env, &output);
	drop_output(&output);
	return throw_errno(call->env, error, bpf_program__name(program));
}

static napi_value verified_instructions(struct call *call)
{
	struct bpf_program *program = arg_program(call);
	struct bpf_prog_info info = {0};
	uint32_t size = sizeof(info);
	int error;

	if (!program)
		return NULL;
	error = bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &size);
	if (error)
		return throw_errno(call->env, error, bpf_program__name(program));
	return new_number(call->env, info.verified_insns);
}

const struct function program_functions[] = {
	{"runProgram", run_program},
	{"iterate", iterate},
	{"verifiedInstructions", verified_instructions},
	{},
};
