/* SPDX-License-Identifier: GPL-2.0 */
/* A minimal XenStore client (Xen's io/xs_wire.h), so that the tool needs no libxenstore. */
#ifndef CTL_XENSTORE_H
#define CTL_XENSTORE_H

#include "config/names.h"
#include "kernel/links.h"

#define XS_PAYLOAD_MAX 4096

enum xs_request {
	XS_DIRECTORY = 1,
	XS_READ = 2,
	XS_TRANSACTION_START = 6,
	XS_TRANSACTION_END = 7,
	XS_MKDIR = 12,
	XS_RM = 13,
	XS_SET_PERMS = 14,
	XS_DIRECTORY_PART = 22,
};

/* @reply, of @length bytes and a NUL, is that of the last request. */
struct xenstore {
	int fd;
	__u32 transaction;
	__u32 length;
	char reply[XS_PAYLOAD_MAX + 1];
};

struct xen_guest {
	unsigned int id;
	char *name;
};

struct xen_guests {
	struct xen_guest *all;
	size_t count;
};

/* All return 0 or a negative errno. To open, -ENOENT means that this is no Xen host. */
int xenstore_open(struct xenstore *store, const struct links *links);
/* Each blank-separated word of @text becomes one string of the request. */
__printf(3, 4) int xenstore_ask(struct xenstore *store, enum xs_request type, const char *text,
				...);
int xenstore_list(struct xenstore *store, const char *path, struct names *children);
int xen_guests_add(struct xen_guests *guests, struct xenstore *store, unsigned int domid);
int xen_guests_load(struct xen_guests *guests, struct xenstore *store);
void xen_guests_free(struct xen_guests *guests);

#endif
