// SPDX-License-Identifier: GPL-2.0
/* src/xway/hypervisor.h has the rules of the entries that this makes. */
#include <errno.h>
#include <unistd.h>

#include "guests/pairs.h"

#define DIRECTORY "/local/domain/%u/xway"
#define ENTRY DIRECTORY "/%u"
#define ATTEMPTS 100

/* Ends the program if @error, a negative errno, is not 0. */
void pairs_check(int error)
{
	if (error == -EACCES || error == -EPERM)
		fail(EXIT_DENIED, "no permission to use XenStore; run this as root of dom0");
	if (error)
		fail(EXIT_FAILURE, "cannot use XenStore: %s", strerror(-error));
}

/* Returns 0, or a negative errno with nothing to close. -ENOENT means that this is no Xen host. */
int pairs_try_open(struct pairs *pairs)
{
	struct links links = {};
	int error;

	links_load(&links);
	error = xenstore_open(&pairs->store, &links);
	links_free(&links);
	if (error)
		return error;
	pairs->guests = (struct xen_guests){};
	error = xen_guests_load(&pairs->guests, &pairs->store);
	if (error)
		pairs_close(pairs);
	return error;
}

bool pairs_open(struct pairs *pairs)
{
	int error = pairs_try_open(pairs);

	if (error == -ENOENT)
		return false;
	pairs_check(error);
	return true;
}

void pairs_close(struct pairs *pairs)
{
	close(pairs->store.fd);
	xen_guests_free(&pairs->guests);
}

enum pairing pair_entry(struct pairs *pairs, unsigned int writer, unsigned int reader)
{
	int error = xenstore_ask(&pairs->store, XS_READ, ENTRY, writer, reader);

	if (error == -ENOENT)
		return PAIR_DENIED;
	pairs_check(error);
	return pairs->store.length ? PAIR_READY : PAIR_WAITING;
}

/* Lists the domains that @guest has an entry for, in one request. Returns 0 or a negative errno. */
int pairs_peers(struct pairs *pairs, const struct xen_guest *guest, struct names *ids)
{
	scoped_char *path = format(DIRECTORY, guest->id);
	int error = xenstore_list(&pairs->store, path, ids);

	return error == -ENOENT ? 0 : error;
}

bool pairs_lists(const struct names *ids, const struct xen_guest *guest)
{
	for (size_t i = 0; i < ids->count; i++)
		if (strtoul(ids->all[i], NULL, 10) == guest->id)
			return true;
	return false;
}

/* dom0 stays the owner, so a guest cannot let another in. Gives -ENOENT if the guest has gone. */
static int make_entry(struct xenstore *store, unsigned int writer, unsigned int reader)
{
	return xenstore_ask(store, XS_READ, "/local/domain/%u/name", writer) ?:
	       xenstore_ask(store, XS_MKDIR, ENTRY, writer, reader) ?:
	       xenstore_ask(store, XS_SET_PERMS, DIRECTORY " n0 r%u", writer, writer) ?:
	       xenstore_ask(store, XS_SET_PERMS, ENTRY " n0 b%u r%u", writer, reader, writer,
			    reader);
}

static int remove_entry(struct xenstore *store, unsigned int writer, unsigned int reader)
{
	int error = xenstore_ask(store, XS_RM, ENTRY, writer, reader);

	return error == -ENOENT ? 0 : error;
}

/* Both entries change at once: a guest that finds only its own takes its peer for dead. */
void pair_set(struct pairs *pairs, unsigned int first, unsigned int second, bool allow)
{
	typeof(make_entry) *change = allow ? make_entry : remove_entry;
	struct xenstore *store = &pairs->store;
	int error = -EAGAIN, ended;

	for (int i = 0; i < ATTEMPTS && error == -EAGAIN; i++) {
		pairs_check(xenstore_ask(store, XS_TRANSACTION_START, "%s", ""));
		store->transaction = strtoul(store->reply, NULL, 10);
		error = change(store, first, second) ?: change(store, second, first);
		ended = xenstore_ask(store, XS_TRANSACTION_END, error ? "F" : "T");
		error = error ?: ended;
		store->transaction = 0;
	}
	pairs_check(error == -ENOENT ? 0 : error);
}
