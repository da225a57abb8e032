// SPDX-License-Identifier: GPL-2.0
#include "guests/domains.h"

void domains_add(struct domains *domains, const char *domain, const char *interface)
{
	struct domain_entry *new = append(&domains->all, &domains->count, sizeof(*new));

	new->domain = copy(domain);
	new->interface = copy(interface);
}

/* Proxmox knows a guest by its VMID, and calls its interfaces tap<VMID>i<N>. */
static void domains_from_proxmox(struct domains *domains, const struct links *links)
{
	if (!exists(ROOT "/etc/pve"))
		return;
	for (size_t i = 0; i < links->count; i++) {
		const char *name = links->all[i].name;
		char vmid[16];
		int end = 0;

		if (sscanf(name, "tap%15[0-9]i%*[0-9]%n", vmid, &end) == 1 && end && !name[end]) {
			domains_add(domains, vmid, NULL);
			domains_add(domains, vmid, name);
		}
	}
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

bool domain_exists(const struct domains *domains, const char *domain)
{
	for (size_t i = 0; i < domains->count; i++)
		if (same(domains->all[i].domain, domain))
			return true;
	return false;
}
