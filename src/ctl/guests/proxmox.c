// SPDX-License-Identifier: GPL-2.0
/*
 * Proxmox knows a guest by its VMID, and calls its interfaces tap<VMID>i<N>. With the firewall on,
 * the tap is on a bridge of its own, which a veth pair joins to the real one. The end on the real
 * bridge, fwpr<VMID>p<N>, is then the port that shares the uplink.
 */
#include "guests/domains.h"

void domains_from_proxmox(struct domains *domains, const struct links *links)
{
	if (!exists(ROOT "/etc/pve"))
		return;
	for (size_t i = 0; i < links->count; i++) {
		const char *name = links->all[i].name;
		scoped_char *firewall = NULL;
		struct domain_entry *entry;
		char vmid[16], card[16];
		int end = 0;

		if (sscanf(name, "tap%15[0-9]i%15[0-9]%n", vmid, card, &end) != 2 || name[end])
			continue;
		domains_add(domains, vmid, NULL);
		entry = domains_add(domains, vmid, name);
		firewall = format("fwpr%sp%s", vmid, card);
		if (link_by_name(links, firewall))
			entry->rate_port = copy(firewall);
	}
}
