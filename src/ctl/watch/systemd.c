// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "watch/log.h"
#include "watch/systemd.h"

#define FIRST_PASSED_FD 3

static struct sockaddr_un address = { AF_UNIX };
static socklen_t address_size;
/* The lease sockets of earlier watchers: how many, and their names with colons between. */
static int passed_count;
static char *passed_names;

static int number_from(const char *variable)
{
	return atoi(getenv(variable) ?: "0");
}

void systemd_start(void)
{
	const char *path = getenv("NOTIFY_SOCKET");

	if (path && strlen(path) < sizeof(address.sun_path)) {
		memcpy(address.sun_path, path, strlen(path));
		if (*path == '@')
			*address.sun_path = '\0';
		address_size = offsetof(struct sockaddr_un, sun_path) + strlen(path);
	}
	if (number_from("LISTEN_PID") != getpid())
		return;
	passed_count = number_from("LISTEN_FDS");
	passed_names = copy(getenv("LISTEN_FDNAMES"));
	for (int i = 0; i < passed_count; i++)
		fcntl(FIRST_PASSED_FD + i, F_SETFD, FD_CLOEXEC);
}

/* @fd is sent along, unless it is -1. */
static void notify(const char *text, int fd)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(fd))];
	} control = { .space = {} };
	struct iovec data = { (char *)text, strlen(text) };
	struct msghdr message = { &address, address_size, &data, 1 };
	int sender;

	if (!address_size)
		return;
	if (fd >= 0) {
		control.header.cmsg_len = CMSG_LEN(sizeof(fd));
		control.header.cmsg_level = SOL_SOCKET;
		control.header.cmsg_type = SCM_RIGHTS;
		memcpy(CMSG_DATA(&control.header), &fd, sizeof(fd));
		message.msg_control = &control;
		message.msg_controllen = sizeof(control);
	}
	sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (sendmsg(sender, &message, MSG_NOSIGNAL) < 0)
		log_line(LOG_WARNING, "cannot reach systemd: %s", strerror(errno));
	close(sender);
}

void systemd_store_leases(int socket)
{
	scoped_char *own = format("leases-%d-%llu", getpid(), now_ms());
	scoped_char *store = format("FDSTORE=1\nFDPOLL=0\nFDNAME=%s", own);
	scoped_char *names = passed_names;

	notify(store, socket);
	for (char *rest = names, *name; (name = strsep(&rest, ":"));) {
		scoped_char *removal = format("FDSTOREREMOVE=1\nFDNAME=%s", name);

		notify(removal, -1);
	}
	while (passed_count)
		close(FIRST_PASSED_FD + --passed_count);
	passed_names = NULL;
}

void systemd_ready(void)
{
	notify("READY=1", -1);
}
