// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <unistd.h>

#include "watch/folder.h"
#include "watch/log.h"

#define SELF_EVENTS (IN_DELETE_SELF | IN_MOVE_SELF | IN_ONLYDIR)
#define PARENT_EVENTS (IN_CREATE | IN_MOVED_TO)

static int watch_nearest(struct folder *folder)
{
	scoped_char *buffer = copy(folder->path);
	char *path = buffer;

	for (folder->exists = true;; folder->exists = false, path = dirname(path)) {
		__u32 events = SELF_EVENTS | (folder->exists ? folder->events : PARENT_EVENTS);
		int watch = inotify_add_watch(folder->waker.fd, path, events);

		if (watch >= 0)
			return watch;
		if (errno == ENOSPC)
			fail(EXIT_FAILURE, "cannot watch %s; raise fs.inotify.max_user_watches",
			     path);
		/* The last two are from a FUSE file system whose daemon has died. */
		if (errno != ENOENT && errno != ENOTDIR && errno != ENOTCONN &&
		    errno != ECONNABORTED)
			fail(EXIT_FAILURE, "cannot watch %s: %s", path, strerror(errno));
	}
}

/* Returns whether the watch has moved. */
static bool follow_path(struct folder *folder)
{
	bool moved = false;
	int watch;

	/* Repeat, since a directory may appear just before its parent is watched. */
	while ((watch = watch_nearest(folder)) != folder->watch) {
		inotify_rm_watch(folder->waker.fd, folder->watch);
		folder->watch = watch;
		moved = true;
	}
	return moved;
}

void folder_check(struct folder *folder)
{
	if (follow_path(folder))
		folder->rescan();
}

static void handle(struct folder *folder, const struct inotify_event *event)
{
	if (event->mask & IN_Q_OVERFLOW) {
		follow_path(folder);
		folder->rescan();
	} else if (event->wd == folder->watch && folder->exists && event->len) {
		folder->changed(event->name);
	} else {
		folder_check(folder);
	}
}

static void on_events(void *context)
{
	struct folder *folder = context;
	union {
		struct inotify_event first;
		char bytes[16 * (sizeof(struct inotify_event) + NAME_MAX + 1)];
	} buffer;
	ssize_t length = read(folder->waker.fd, &buffer, sizeof(buffer));

	for (ssize_t offset = 0; offset < length;) {
		const struct inotify_event *event = (void *)(buffer.bytes + offset);

		handle(folder, event);
		offset += sizeof(*event) + event->len;
	}
}

void folder_watch(struct folder *folder)
{
	int fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);

	if (fd < 0)
		fail(EXIT_FAILURE, "cannot watch %s: %s; see fs.inotify.max_user_instances",
		     folder->path, strerror(errno));
	folder->waker = (struct waker){ .ready = on_events, .context = folder };
	folder->watch = -1;
	loop_add(&folder->waker, fd, EPOLLIN);
	folder_check(folder);
}

void folder_visit(const struct folder *folder)
{
	DIR *files = opendir(folder->path);
	const struct dirent *file;

	if (!files) {
		if (errno != ENOENT)
			log_line(LOG_WARNING, "cannot list %s: %s", folder->path, strerror(errno));
		return;
	}
	while ((file = readdir(files)))
		folder->changed(file->d_name);
	closedir(files);
}
