// SPDX-License-Identifier: GPL-2.0
#include "guests/domains.h"

struct domain_entry *domains_add(struct domains *domains, const char *domain,
				 const char *interface)
{
	struct domain_entry *new = append(&domains->all, &domains->count, sizeof(*new));

	new->domain = copy(domain);
	new->interface = copy(interface);
	return new;
}

void domains_load(struct domains *domains, const struct links *links)
{
	domains_free(domains);
	domains_from_xen(domains, links);
	domains_from_libvirt(domains, ROOT "/run/libvirt/qemu");
	domains_from_libvirt(domains, ROOT "/run/libvirt/lxc");
	domains_from_proxmox(domains, links);
}

void domains_free(struct domains *domains)
{
	for (size_t i = 0; i < domains->count; i++) {
		free(domains->all[i].domain);
		free(domains->all[i].interface);
		free(domains->all[i].rate_port);
	}
	free(domains->all);
	*domains = (struct domains){};
}

const char *domain_of(const struct domains *domains, const char *interface)
{
	for (size_t i = 0; interface && i < domains->count; i++)
		if (same(domains->all[i].interface, interface))
			return domains->all[i].domain;
	return NULL;
}

const char *rate_domain_of(const struct domains *domains, const char *interface)
{
	for (size_t i = 0; interface && i < domains->count; i++)
		if (same(domains->all[i].rate_port ?: domains->all[i].interface, interface))
			return domains->all[i].domain;
	return NULL;
}

bool domain_exists(const struct domains *domains, const char *domain)
{
	for (size_t i = 0; i < domains->count; i++)
		if (same(domains->all[i].domain, domain))
			return true;
	return false;
}
