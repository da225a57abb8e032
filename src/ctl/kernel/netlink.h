/* SPDX-License-Identifier: GPL-2.0 */
/* Requests and replies over any netlink bus. */
#ifndef CTL_NETLINK_H
#define CTL_NETLINK_H

#include <libmnl/libmnl.h>

#include "util.h"

typedef void reply_fn(const struct nlmsghdr *reply, void *context);

int nl_open(int bus);
struct nlmsghdr *nl_request(int type, int flags, size_t room);
struct nlmsghdr *genl_request(int family, int command, int flags, size_t room);
int nl_talk(int bus, struct nlmsghdr *request, reply_fn *on_reply, void *context,
	    char **reason);
int nl_talk_on(int fd, struct nlmsghdr *request, reply_fn *on_reply, void *context,
	       char **reason);
int genl_family(const char *name);
int genl_group(const char *family, const char *group);

void nl_index_message(const struct nlmsghdr *message, size_t header, const struct nlattr **table,
		      int max);
void nl_index_nest(const struct nlattr *nest, const struct nlattr **table, int max);
__u64 nl_number(const struct nlattr *attribute);
const char *nl_string(const struct nlattr *attribute);

#endif
