// SPDX-License-Identifier: MIT
/* Only the opening of a counter: Node can read and close a descriptor itself. */
#include <errno.h>
#include <limits.h>
#include <linux/perf_event.h>
#include <sys/syscall.h>
#include <unistd.h>
#include "addon.h"

static napi_value open_perf_event(struct call *call)
{
	struct perf_event_attr attr = {
		.size = sizeof(attr),
		.read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_TOTAL_TIME_RUNNING,
	};
	const pid_t every_process = -1;
	const int no_group = -1;
	uint64_t config;
	uint32_t cpu;
	long fd;

	if (!arg_u32(call, 0, &attr.type) || !arg_u64(call, 1, &config) || !arg_u32(call, 2, &cpu))
		return NULL;
	if (cpu > INT_MAX)
		return throw_argument(call, 2, "a CPU number");
	attr.config = config;

	fd = syscall(SYS_perf_event_open, &attr, every_process, (int)cpu, no_group,
		     PERF_FLAG_FD_CLOEXEC);
	if (fd < 0)
		return throw_errno(call->env, errno, "perf_event_open");
	return new_number(call->env, fd);
}

const struct function perf_functions[] = {
	{"openPerfEvent", open_perf_event},
	{},
};
