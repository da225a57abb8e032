/* SPDX-License-Identifier: GPL-2.0 */
/* Follows the files of a directory, which may come, go and be mounted over. */
#ifndef CTL_WATCH_FOLDER_H
#define CTL_WATCH_FOLDER_H

#include <sys/inotify.h>

#include "watch/loop.h"

/**
 * struct folder - a watched directory
 * @path: of the directory
 * @events: the inotify events of its files that are of interest
 * @changed: is called with the name of a file that had such an event
 * @rescan: is called at the start, and whenever changes may have been missed
 * @waker: the inotify instance
 * @watch: of @path or, while that does not exist, of its nearest parent that does
 * @exists: @watch is of @path itself
 */
struct folder {
	const char *path;
	__u32 events;
	void (*changed)(const char *name);
	void (*rescan)(void);
	struct waker waker;
	int watch;
	bool exists;
};

void folder_watch(struct folder *folder);
/* Looks the path up again. inotify does not report a mount. */
void folder_check(struct folder *folder);
/* Calls @changed for each file. */
void folder_visit(const struct folder *folder);

#endif
