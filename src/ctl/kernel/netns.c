// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <stdint.h>
#include <sys/stat.h>

#include "kernel/netns.h"

#define NETNS_DIRECTORY ROOT "/run/netns"

static __u32 inode_of(const char *path)
{
	struct stat status;

	return stat(path, &status) || S_ISDIR(status.st_mode) ? 0 : status.st_ino;
}

/* Sorted, so that a namespace with two names is always shown by the same one. */
static void load(struct netns_names *names)
{
	struct dirent **files = NULL;
	int count;

	if (names->loaded)
		return;
	names->loaded = true;
	count = scandir(NETNS_DIRECTORY, &files, NULL, alphasort);
	for (int i = 0; i < count; i++) {
		scoped_char *path = format(NETNS_DIRECTORY "/%s", files[i]->d_name);
		struct netns_entry entry = { inode_of(path) };

		if (entry.inode) {
			entry.name = copy(files[i]->d_name);
			*(struct netns_entry *)append(&names->all, &names->count, sizeof(entry)) =
				entry;
		}
		free(files[i]);
	}
	free(files);
}

/* Returns the namespace's name or else its inode, to be freed, or NULL for the own one. */
char *netns_name(struct netns_names *names, __u32 netns)
{
	if (!netns)
		return NULL;
	load(names);
	for (size_t i = 0; i < names->count; i++)
		if (names->all[i].inode == netns)
			return copy(names->all[i].name);
	return format("%u", netns);
}

/* Returns false if @text is neither a name in /run/netns nor an inode number. */
bool netns_parse(struct netns_names *names, const char *text, __u32 *netns)
{
	__u64 inode = text[strspn(text, "0123456789")] ? 0 : strtoull(text, NULL, 10);

	load(names);
	for (size_t i = 0; i < names->count; i++)
		if (same(names->all[i].name, text))
			inode = names->all[i].inode;
	*netns = inode == inode_of(ROOT "/proc/self/ns/net") ? 0 : inode;
	return inode && inode <= UINT32_MAX;
}

/* Returns NETNS/NAME, to be freed. Either may be NULL. */
char *netns_qualify(const char *netns_name, const char *name)
{
	if (!netns_name || !name)
		return copy(name);
	return format("%s%c%s", netns_name, NETNS_SEPARATOR, name);
}

void netns_names_free(struct netns_names *names)
{
	for (size_t i = 0; i < names->count; i++)
		free(names->all[i].name);
	free(names->all);
}
