/* SPDX-License-Identifier: GPL-2.0 */
/* Network namespaces. The modules name one by its inode, and the caller's own by 0. */
#ifndef CTL_NETNS_H
#define CTL_NETNS_H

#include "util.h"

/* No interface's name can contain it. */
#define NETNS_SEPARATOR '/'

struct netns_entry {
	__u32 inode;
	char *name;
};

/* The contents of /run/netns, read on first use. */
struct netns_names {
	bool loaded;
	struct netns_entry *all;
	size_t count;
};

char *netns_name(struct netns_names *names, __u32 netns);
bool netns_parse(struct netns_names *names, const char *text, __u32 *netns);
char *netns_qualify(const char *netns_name, const char *name);
void netns_names_free(struct netns_names *names);

#endif
