// SPDX-License-Identifier: GPL-2.0
/*
 * Linked in place of leases.c and events.c. Both need a socket that stays open, which
 * watch_rig.py serves. A message is a few ints.
 */
#include <sys/socket.h>
#include <sys/un.h>

#include "kernel/events.h"
#include "kernel/leases.h"

static int connect_to(struct sockaddr_un address)
{
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0), accepted;

	if (connect(fd, (struct sockaddr *)&address, sizeof(address)) ||
	    recv(fd, &accepted, sizeof(accepted), 0) <= 0)
		fail(EXIT_FAILURE, "the fake module has gone");
	return fd;
}

int leases_open(void)
{
	return connect_to((struct sockaddr_un){ AF_UNIX, "leases.sock" });
}

static int ask(int socket, bool take, const struct object *object)
{
	int request[] = { take, object->netns, object->ifindex }, error;

	if (send(socket, request, sizeof(request), 0) < 0 ||
	    recv(socket, &error, sizeof(error), 0) <= 0)
		fail(EXIT_FAILURE, "the fake module has gone");
	return error;
}

int lease_take(int socket, const struct object *object)
{
	return ask(socket, true, object);
}

int lease_release(int socket, const struct object *object)
{
	return ask(socket, false, object);
}

void events_open(struct events *events)
{
	events->socket = connect_to((struct sockaddr_un){ AF_UNIX, "events.sock" });
	events->subscribed = true;
}

void events_read(struct events *events, event_fn *on_event, void *context)
{
	int words[3];

	while (recv(events->socket, words, sizeof(words), MSG_DONTWAIT) > 0) {
		struct event event = { words[0], VSNOOP_SCOPE_PORT, words[1], words[2], "port" };

		if (on_event)
			on_event(&event, context);
	}
}
