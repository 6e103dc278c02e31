// SPDX-License-Identifier: MIT
/* What Node has no call for. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#include "addon.h"

static napi_value libbpf_version(struct call *call)
{
	return new_string(call->env, libbpf_version_string());
}

static napi_value send_datagram(struct call *call)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	struct bytes message;
	socklen_t length;
	int fd, error = 0;

	if (!arg_string(call, 0, address.sun_path, sizeof(address.sun_path)) ||
	    !arg_bytes(call, 1, &message))
		return NULL;
	length = offsetof(struct sockaddr_un, sun_path) + strlen(address.sun_path);
	if (address.sun_path[0] == '@')
		address.sun_path[0] = '\0';

	fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return throw_errno(call->env, errno, "opening a socket");
	if (sendto(fd, message.data, message.size, MSG_NOSIGNAL, (struct sockaddr *)&address,
		   length) < 0)
		error = errno;
	close(fd);
	return error ? throw_errno(call->env, error, "sending a datagram") : NULL;
}

/* STOP_SIGNALS of src/base/interrupt.ts. */
static const int stop_signals[] = {SIGINT, SIGTERM, SIGHUP};
#define NR_STOP_SIGNALS (sizeof(stop_signals) / sizeof(*stop_signals))

static void exit_at_once(int signal)
{
	_exit(0);
}

static void restore_handlers(void *resource)
{
	struct sigaction *saved = resource;

	for (size_t i = 0; i < NR_STOP_SIGNALS; i++)
		sigaction(stop_signals[i], &saved[i], NULL);
	free(saved);
}

static const struct handle_type handlers_type = {"set of signal handlers", restore_handlers};

static napi_value exit_on_stop_signal(struct call *call)
{
	struct sigaction *saved = calloc(NR_STOP_SIGNALS, sizeof(*saved));
	struct sigaction action = {.sa_handler = exit_at_once};

	if (!saved)
		return throw_errno(call->env, ENOMEM, "saving the signal handlers");
	for (size_t i = 0; i < NR_STOP_SIGNALS; i++)
		sigaction(stop_signals[i], &action, &saved[i]);
	return new_handle(call->env, &handlers_type, saved);
}

/* Has the verifier judge a program that calls @helper to read no bytes. It never runs. */
static bool may_call(enum bpf_func_id helper)
{
	const struct bpf_insn code[] = {
		{.code = BPF_ALU64 | BPF_MOV | BPF_X, .dst_reg = BPF_REG_1, .src_reg = BPF_REG_10},
		{.code = BPF_ALU64 | BPF_ADD | BPF_K, .dst_reg = BPF_REG_1, .imm = -8},
		{.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_2},
		{.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_3},
		{.code = BPF_JMP | BPF_CALL, .imm = helper},
		{.code = BPF_JMP | BPF_EXIT},
	};
	int fd = bpf_prog_load(BPF_PROG_TYPE_RAW_TRACEPOINT, NULL, "Dual MIT/GPL", code,
			       sizeof(code) / sizeof(*code), NULL);

	if (fd >= 0)
		close(fd);
	return fd >= 0;
}

/* The first helper tells a lockdown from a lack of privilege, which fails both. */
static napi_value is_locked_down(struct call *call)
{
	bool locked = may_call(BPF_FUNC_ktime_get_ns) && !may_call(BPF_FUNC_probe_read_kernel);
	napi_value result = NULL;

	napi_get_boolean(call->env, locked, &result);
	return result;
}

const struct function system_functions[] = {
	{"libbpfVersion", libbpf_version},
	{"sendDatagram", send_datagram},
	{"exitOnStopSignal", exit_on_stop_signal},
	{"isLockedDown", is_locked_down},
	{},
};
