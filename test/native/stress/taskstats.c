// SPDX-License-Identifier: MIT
/* The kernel's own record of a thread's longest wait for a CPU, which only netlink gives. */
#include <err.h>
#include <linux/genetlink.h>
#include <linux/taskstats.h>
#include <string.h>
#include <sys/socket.h>

#include "stress.h"

/* The headers may be older than cpu_delay_max, which has had this place since Linux 6.15. */
enum {
	DELAY_MAX_VERSION = 16,
	DELAY_MAX_OFFSET = 432
};

struct message {
	struct nlmsghdr head;
	struct genlmsghdr generic;
	char attributes[2048];
};

/* Returns the content of the attribute, which must be there. */
static const char *find_attribute(const char *at, const char *end, int type)
{
	while (at < end) {
		const struct nlattr *attribute = (const struct nlattr *)at;

		if ((attribute->nla_type & NLA_TYPE_MASK) == type)
			return at + NLA_HDRLEN;
		at += NLA_ALIGN(attribute->nla_len);
	}
	errx(1, "a netlink reply lacks attribute %d", type);
}

/* Sends a command with one attribute. Returns the end of the reply, or NULL if it is refused. */
static const char *ask(struct message *reply, int family, int command, int type, const void *value,
		       size_t bytes)
{
	static int fd;
	const struct nlattr attribute = {NLA_HDRLEN + bytes, type};
	struct message request = {
		.head = {NLMSG_LENGTH(GENL_HDRLEN + NLA_ALIGN(attribute.nla_len)), family,
			 NLM_F_REQUEST},
		.generic = {command, 1},
	};

	if (fd <= 0 && (fd = socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC)) < 0)
		return NULL;
	memcpy(request.attributes, &attribute, NLA_HDRLEN);
	memcpy(request.attributes + NLA_HDRLEN, value, bytes);
	if (send(fd, &request, request.head.nlmsg_len, 0) < 0 ||
	    recv(fd, reply, sizeof(*reply), 0) < 0)
		err(1, "netlink");
	return reply->head.nlmsg_type == NLMSG_ERROR ? NULL : (char *)reply + reply->head.nlmsg_len;
}

void read_longest_wait(pid_t tid, uint64_t *wait_ns)
{
	static uint16_t family;
	struct message reply;
	const char *end, *stats;

	if (!family) {
		end = ask(&reply, GENL_ID_CTRL, CTRL_CMD_GETFAMILY, CTRL_ATTR_FAMILY_NAME,
			  TASKSTATS_GENL_NAME, sizeof(TASKSTATS_GENL_NAME));
		if (!end)
			return;
		memcpy(&family, find_attribute(reply.attributes, end, CTRL_ATTR_FAMILY_ID),
		       sizeof(family));
	}
	end = ask(&reply, family, TASKSTATS_CMD_GET, TASKSTATS_CMD_ATTR_PID, &tid, sizeof(tid));
	if (!end)
		return;
	stats = find_attribute(reply.attributes, end, TASKSTATS_TYPE_AGGR_PID);
	stats = find_attribute(stats, end, TASKSTATS_TYPE_STATS);
	if (*(const uint16_t *)stats >= DELAY_MAX_VERSION)
		memcpy(wait_ns, stats + DELAY_MAX_OFFSET, sizeof(*wait_ns));
}
