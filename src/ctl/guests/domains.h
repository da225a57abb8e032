/* SPDX-License-Identifier: GPL-2.0 */
/* The guests of Xen, libvirt and Proxmox, and their interfaces. */
#ifndef CTL_DOMAINS_H
#define CTL_DOMAINS_H

#include "kernel/links.h"

/*
 * A guest has one of these with a NULL @interface, and one for each interface. @rate_port is the
 * interface that carries the guest's rates in its place, or NULL.
 */
struct domain_entry {
	char *domain;
	char *interface;
	char *rate_port;
};

/* @error is the errno of a source that exists but could not be read, or 0. */
struct domains {
	struct domain_entry *all;
	size_t count;
	int error;
};

void domains_load(struct domains *domains, const struct links *links);
void domains_free(struct domains *domains);
const char *domain_of(const struct domains *domains, const char *interface);
const char *rate_domain_of(const struct domains *domains, const char *interface);
bool domain_exists(const struct domains *domains, const char *domain);

/* For the sources. */
struct domain_entry *domains_add(struct domains *domains, const char *domain,
				 const char *interface);
void domains_from_libvirt(struct domains *domains, const char *directory);
void domains_from_proxmox(struct domains *domains, const struct links *links);
void domains_from_xen(struct domains *domains, const struct links *links);

#endif
