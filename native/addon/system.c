// SPDX-License-Identifier: MIT
/* What Node has no call for. */
#include <errno.h>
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

const struct function system_functions[] = {
	{"libbpfVersion", libbpf_version},
	{"sendDatagram", send_datagram},
	{},
};
