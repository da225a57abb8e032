// SPDX-License-Identifier: GPL-2.0
/* This has a connection of its own, since xenstore_ask() would take an event for its answer. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "guests/xenstore.h"
#include "watch/log.h"
#include "watch/loop.h"
#include "watch/xenstore_watch.h"

#define SHUTDOWN_NODE "/local/domain/%u/control/shutdown"
#define TOKEN "vsnoop"

/* From Xen's io/xs_wire.h. */
enum {
	MESSAGE_WATCH = 4,
	MESSAGE_UNWATCH = 5,
	MESSAGE_WATCH_EVENT = 15,
	MESSAGE_ERROR = 16,
};

struct message {
	__u32 type;
	__u32 request;
	__u32 transaction;
	__u32 length;
	char payload[XS_PAYLOAD_MAX + 1];
};

#define HEADER_SIZE (sizeof(__u32) * 4)

static struct waker connection = { -1 };
static shutdown_fn *on_shutdown_write;
/* The message that is being read, and how much of it has come. */
static struct message incoming;
static size_t received;

static void disconnect(void)
{
	log_line(LOG_WARNING, "lost the connection to XenStore");
	loop_remove(&connection);
}

static void on_message(const struct message *message)
{
	unsigned int domid;

	if (message->type == MESSAGE_ERROR)
		log_line(LOG_WARNING, "XenStore refuses a watch: %s", message->payload);
	if (message->type == MESSAGE_WATCH_EVENT &&
	    sscanf(message->payload, SHUTDOWN_NODE, &domid) == 1)
		on_shutdown_write(domid);
}

static void on_data(void *unused)
{
	size_t size = HEADER_SIZE + (received < HEADER_SIZE ? 0 : incoming.length);
	ssize_t got = read(connection.fd, (char *)&incoming + received, size - received);

	if (got < 0 && errno == EAGAIN)
		return;
	received += got;
	if (got <= 0 || (received >= HEADER_SIZE && incoming.length > XS_PAYLOAD_MAX)) {
		disconnect();
	} else if (received == HEADER_SIZE + incoming.length) {
		incoming.payload[incoming.length] = '\0';
		received = 0;
		on_message(&incoming);
	}
}

int shutdown_watch_connect(const struct links *links, shutdown_fn *on_write)
{
	struct xenstore store;
	int error = xenstore_open(&store, links);

	if (error)
		return error;
	on_shutdown_write = on_write;
	received = 0;
	connection.ready = on_data;
	loop_add(&connection, store.fd, EPOLLIN);
	return 0;
}

bool shutdown_watch_is_connected(void)
{
	return connection.fd >= 0;
}

void shutdown_watch(unsigned int domid, bool on)
{
	struct message request = { on ? MESSAGE_WATCH : MESSAGE_UNWATCH };
	ssize_t size;

	request.length = sprintf(request.payload, SHUTDOWN_NODE "%c" TOKEN, domid, '\0') + 1;
	size = HEADER_SIZE + request.length;
	if (connection.fd >= 0 && write(connection.fd, &request, size) != size)
		disconnect();
}
