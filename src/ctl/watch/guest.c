// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>

#include "watch/guest.h"

static LIST_HEAD(, guest) guests;

struct guest *guest_next(const struct source *source, const struct guest *guest)
{
	struct guest *next = guest ? LIST_NEXT(guest, node) : LIST_FIRST(&guests);

	while (next && source && next->source != source)
		next = LIST_NEXT(next, node);
	return next;
}

void *guest_add(const struct source *source, const char *name, size_t size)
{
	struct guest *guest = need(calloc(1, size));

	guest->source = source;
	guest->name = copy(name);
	LIST_INSERT_HEAD(&guests, guest, node);
	return guest;
}

void *guest_find(const struct source *source, const char *name)
{
	for_each_guest(guest, guest, source)
		if (same(guest->name, name))
			return guest;
	return NULL;
}

void guest_remove(struct guest *guest)
{
	LIST_REMOVE(guest, node);
	gate_free(&guest->gate);
	guest_clear_cards(guest);
	free(guest->name);
	free(guest);
}

void guest_add_card(struct guest *guest, const char *name, unsigned int ifindex)
{
	struct card *card = append(&guest->cards, &guest->card_count, sizeof(*card));

	*card = (struct card){ copy(name), ifindex };
}

void guest_clear_cards(struct guest *guest)
{
	while (guest->card_count)
		free(guest->cards[--guest->card_count].name);
	free(guest->cards);
	guest->cards = NULL;
}

void guest_set_cards(struct guest *guest, const struct domains *domains)
{
	guest_clear_cards(guest);
	for (size_t i = 0; i < domains->count; i++)
		if (domains->all[i].interface && same(domains->all[i].domain, guest->name))
			guest_add_card(guest, domains->all[i].interface, 0);
}

void guest_set_netns(struct guest *guest, pid_t pid)
{
	scoped_char *path = format(ROOT "/proc/%d/ns/net", pid);
	struct stat own, other;

	/* A process that has just exited keeps its last answer. */
	if (!stat(path, &other) && !stat(ROOT "/proc/self/ns/net", &own))
		guest->netns = other.st_ino == own.st_ino ? 0 : other.st_ino;
}
