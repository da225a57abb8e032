// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "guests/domains.h"
#include "guests/xenstore.h"

static void add_guest(struct domains *domains, const struct links *links,
		      const struct xen_guest *guest)
{
	domains_add(domains, guest->name, NULL);
	for (size_t i = 0; i < links->count; i++) {
		const struct link *link = &links->all[i];
		scoped_char *emulated = NULL;

		if (link->xen_domid != guest->id)
			continue;
		/* An HVM guest's emulated card has a tap beside the vif. */
		emulated = format("%s-emu", link->name);
		domains_add(domains, guest->name, link->name);
		domains_add(domains, guest->name, emulated);
	}
}

/* For a xenstored that cannot list so many domains. A guest comes once for each of its vifs. */
static int load_by_vifs(struct xen_guests *guests, struct xenstore *store,
			const struct links *links)
{
	int error = 0;

	for (size_t i = 0; i < links->count && !error; i++)
		error = xen_guests_add(guests, store, links->all[i].xen_domid);
	return error;
}

void domains_from_xen(struct domains *domains, const struct links *links)
{
	struct xen_guests guests = {};
	struct xenstore store;
	int error = xenstore_open(&store, links);

	if (!error) {
		error = xen_guests_load(&guests, &store);
		if (error == -E2BIG)
			error = load_by_vifs(&guests, &store, links);
		close(store.fd);
	}
	if (error && error != -ENOENT)
		domains->error = -error;
	for (size_t i = 0; i < guests.count; i++)
		add_guest(domains, links, &guests.all[i]);
	xen_guests_free(&guests);
}
