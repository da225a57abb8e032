// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "guests/xenstore.h"

#define TIMEOUT_MS 5000
#define LIST_ATTEMPTS 100

struct header {
	__u32 type;
	__u32 request;
	__u32 transaction;
	__u32 length;
};

int xenstore_open(struct xenstore *store, const struct links *links)
{
	struct sockaddr_un address = { AF_UNIX, ROOT "/run/xenstored/socket" };
	int error;

	store->transaction = 0;
	store->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (store->fd < 0)
		return -errno;
	if (!connect(store->fd, (struct sockaddr *)&address, sizeof(address)))
		return 0;
	error = errno == EACCES ? -EACCES : -ENOENT;
	close(store->fd);
	/* xenstored may run in a domain of its own. Before it starts, this device would block. */
	for (size_t i = 0; i < links->count; i++) {
		if (links->all[i].xen_domid) {
			store->fd = open(ROOT "/dev/xen/xenbus", O_RDWR | O_CLOEXEC);
			return store->fd < 0 ? -errno : 0;
		}
	}
	return error;
}

static int receive(int fd, void *buffer, size_t size)
{
	while (size) {
		ssize_t got;

		if (poll(&(struct pollfd){ fd, POLLIN }, 1, TIMEOUT_MS) <= 0)
			return -ETIMEDOUT;
		got = read(fd, buffer, size);
		if (got <= 0)
			return got ? -errno : -ECONNRESET;
		buffer += got;
		size -= got;
	}
	return 0;
}

static int error_named(const char *name)
{
	static const int known[] = { ENOENT, EACCES, EAGAIN, ENOSPC, ENOMEM, EPERM, EINVAL, E2BIG };

	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (same(name, strerrorname_np(known[i])))
			return -known[i];
	return -EIO;
}

int xenstore_ask(struct xenstore *store, enum xs_request type, const char *text, ...)
{
	struct {
		struct header header;
		char payload[XS_PAYLOAD_MAX];
	} message = { { .type = type, .transaction = store->transaction } };
	struct header *header = &message.header;
	va_list args;
	size_t size;
	int error;

	va_start(args, text);
	header->length = vsnprintf(message.payload, XS_PAYLOAD_MAX, text, args) + 1;
	va_end(args);
	if (header->length > XS_PAYLOAD_MAX)
		return -EBADMSG;
	for (char *words = message.payload; words;)
		strsep(&words, " ");
	size = sizeof(*header) + header->length;
	if (send(store->fd, &message, size, MSG_NOSIGNAL) < 0 &&
	    (errno != ENOTSOCK || write(store->fd, &message, size) < 0))
		return -errno;

	error = receive(store->fd, header, sizeof(*header));
	if (error || header->length > XS_PAYLOAD_MAX)
		return error ?: -EBADMSG;
	store->length = header->length;
	store->reply[store->length] = '\0';
	return receive(store->fd, store->reply, store->length) ?:
	       header->type == type ? 0 : error_named(store->reply);
}

/* Adds the strings of the reply from @offset on. Returns whether an empty one ends them. */
static bool add_children(const struct xenstore *store, size_t offset, struct names *children)
{
	for (; offset < store->length; offset += strlen(store->reply + offset) + 1) {
		if (!store->reply[offset])
			return true;
		names_add(children, store->reply + offset);
	}
	return false;
}

/* Each part starts with the node's generation. Gives -EAGAIN if that changes on the way. */
static int list_in_parts(struct xenstore *store, const char *path, struct names *children)
{
	scoped_char *generation = NULL;
	size_t offset = 0, start;
	int error;

	names_free(children);
	do {
		error = xenstore_ask(store, XS_DIRECTORY_PART, "%s %zu", path, offset);
		if (error)
			return error;
		generation = generation ?: copy(store->reply);
		if (!same(generation, store->reply))
			return -EAGAIN;
		start = strlen(generation) + 1;
		if (store->length <= start)
			return -EBADMSG;
		offset += store->length - start;
	} while (!add_children(store, start, children));
	return 0;
}

/*
 * One reply holds the numbers of about a thousand domains, and a longer list comes in parts.
 * Gives -E2BIG if this xenstored cannot do that. @children must be empty.
 */
int xenstore_list(struct xenstore *store, const char *path, struct names *children)
{
	int error = xenstore_ask(store, XS_DIRECTORY, "%s", path);

	if (!error)
		add_children(store, 0, children);
	if (error != -E2BIG)
		return error;
	error = -EAGAIN;
	for (int i = 0; i < LIST_ATTEMPTS && error == -EAGAIN; i++)
		error = list_in_parts(store, path, children);
	/* These are the answers to a request that it does not know. */
	return error == -EIO || error == -EINVAL ? -E2BIG : error;
}

/* Adds nothing for dom0, or for a domain that has gone. */
int xen_guests_add(struct xen_guests *guests, struct xenstore *store, unsigned int domid)
{
	int error = domid ? xenstore_ask(store, XS_READ, "/local/domain/%u/name", domid) : -ENOENT;
	struct xen_guest *guest;

	if (error)
		return error == -ENOENT ? 0 : error;
	/* xl appends this to the name of a guest that is migrating here. */
	if (ends_with(store->reply, "--incoming"))
		store->reply[strlen(store->reply) - strlen("--incoming")] = '\0';
	guest = append(&guests->all, &guests->count, sizeof(*guest));
	*guest = (struct xen_guest){ domid, copy(store->reply) };
	return 0;
}

/* On an error, @guests keeps those that were read before it. */
int xen_guests_load(struct xen_guests *guests, struct xenstore *store)
{
	struct names ids = {};
	int error = xenstore_list(store, "/local/domain", &ids);

	for (size_t i = 0; i < ids.count && !error; i++)
		error = xen_guests_add(guests, store, strtoul(ids.all[i], NULL, 10));
	names_free(&ids);
	return error == -ENOENT ? 0 : error;
}

void xen_guests_free(struct xen_guests *guests)
{
	for (size_t i = 0; i < guests->count; i++)
		free(guests->all[i].name);
	free(guests->all);
}
