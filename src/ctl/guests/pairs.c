// SPDX-License-Identifier: GPL-2.0
/* src/xway/hypervisor.h has the rules of the entries that this makes. */
#include <errno.h>
#include <unistd.h>

#include "guests/pairs.h"

#define DIRECTORY "/local/domain/%u/xway"
#define ENTRY DIRECTORY "/%u"
#define ATTEMPTS 100

static void check(int error)
{
	if (error == -EACCES || error == -EPERM)
		fail(EXIT_DENIED, "no permission to use XenStore; run this as root of dom0");
	if (error)
		fail(EXIT_FAILURE, "cannot use XenStore: %s", strerror(-error));
}

bool pairs_open(struct pairs *pairs)
{
	struct links links = {};
	int error;

	links_load(&links);
	error = xenstore_open(&pairs->store, &links);
	links_free(&links);
	if (error == -ENOENT)
		return false;
	pairs->guests = (struct xen_guests){};
	check(error ?: xen_guests_load(&pairs->guests, &pairs->store));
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
	check(error);
	return pairs->store.length ? PAIR_READY : PAIR_WAITING;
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
		check(xenstore_ask(store, XS_TRANSACTION_START, "%s", ""));
		store->transaction = strtoul(store->reply, NULL, 10);
		error = change(store, first, second) ?: change(store, second, first);
		ended = xenstore_ask(store, XS_TRANSACTION_END, error ? "F" : "T");
		error = error ?: ended;
		store->transaction = 0;
	}
	check(error == -ENOENT ? 0 : error);
}

static __u64 group_of(const struct config *config, const struct xen_guest *guest)
{
	const struct knob *knob = knob_find(VSNOOP_SCOPE_PORT, "xway_group");
	const struct setting *group = config_lookup(config, knob, NULL, guest->name);

	return group ? group->number : 0;
}

static bool has_groups(const struct config *config)
{
	for (size_t i = 0; i < config->entry_count; i++)
		if (config->entries[i].setting.knob->module == MODULE_XWAY)
			return true;
	return false;
}

/* Allows the running guests of each group to pair, and denies nothing. */
void pairs_apply(const struct config *config)
{
	const struct xen_guest *guests;
	struct pairs pairs;

	if (!has_groups(config))
		return;
	if (!pairs_open(&pairs)) {
		warn("xway_group has no effect while there is no XenStore");
		return;
	}
	guests = pairs.guests.all;
	for (size_t i = 0; i < pairs.guests.count; i++) {
		__u64 group = group_of(config, &guests[i]);

		for (size_t k = 0; group && k < i; k++)
			if (group == group_of(config, &guests[k]))
				pair_set(&pairs, guests[i].id, guests[k].id, true);
	}
	pairs_close(&pairs);
}
