// SPDX-License-Identifier: GPL-2.0
/* The watcher holds write locks on two files. The kernel drops them however the process ends. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "watch/alive.h"

/* Only root can open it, so no other user can keep the watcher from locking it. */
#define CLAIM_FILE WATCHER_DIRECTORY "/claim"
/* Everyone can open it, so it is made anew and locked before it gets this name. */
#define ALIVE_FILE WATCHER_DIRECTORY "/alive"

bool watcher_is_running(void)
{
	/* Only a write lock conflicts with this one, and only root can take that. */
	struct flock lock = { .l_type = F_RDLCK };
	int fd = open(ALIVE_FILE, O_RDONLY | O_CLOEXEC);
	bool locked;

	if (fd < 0)
		return false;
	locked = !fcntl(fd, F_OFD_GETLK, &lock) && lock.l_type != F_UNLCK;
	close(fd);
	return locked;
}

static noreturn void cannot_create(const char *path)
{
	if (errno == EACCES)
		fail(EXIT_DENIED, "no permission to create %s; run this as root", path);
	fail(EXIT_FAILURE, "cannot create %s: %s", path, strerror(errno));
}

/* The descriptor stays open for as long as the process lives. */
static int create_locked(const char *path)
{
	struct flock lock = { .l_type = F_WRLCK };
	int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

	if (fd < 0)
		cannot_create(path);
	if (!fcntl(fd, F_OFD_SETLK, &lock))
		return fd;
	if (errno == EAGAIN)
		fail(EXIT_FAILURE, "another watcher is running; see vsnoop-watch.service");
	fail(EXIT_FAILURE, "cannot lock %s: %s", path, strerror(errno));
}

void watcher_claim(void)
{
	/* The umask must not hide the directory from other users. */
	if (mkdir(WATCHER_DIRECTORY, 0755) ? errno != EEXIST : chmod(WATCHER_DIRECTORY, 0755))
		cannot_create(WATCHER_DIRECTORY);
	create_locked(CLAIM_FILE);
}

void watcher_announce(void)
{
	unlink(ALIVE_FILE ".new");
	if (fchmod(create_locked(ALIVE_FILE ".new"), 0644) || rename(ALIVE_FILE ".new", ALIVE_FILE))
		cannot_create(ALIVE_FILE);
}
