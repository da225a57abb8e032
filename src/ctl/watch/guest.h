/* SPDX-License-Identifier: GPL-2.0 */
/* The guests that the sources of signals know, and what each source says of them. */
#ifndef CTL_WATCH_GUEST_H
#define CTL_WATCH_GUEST_H

#include <sys/queue.h>
#include <sys/types.h>

#include "guests/domains.h"
#include "watch/gate.h"

#define FOR_MIGRATION "a migration"
#define FOR_SAVE "a save"
#define FOR_SNAPSHOT "a snapshot"

/**
 * struct source - a toolstack, and how it shows that a guest is about to leave
 * @start: begins to watch, and finds the guests that are there
 * @ports_changed: is called after ports have come or gone; may be NULL
 * @update: is called after each wake-up, to act on deadlines and gates
 * @is_starting: tells whether it has yet to learn the state of a guest; may be NULL
 */
struct source {
	void (*start)(void);
	void (*ports_changed)(void);
	void (*update)(void);
	bool (*is_starting)(void);
};

extern const struct source libvirt_source, proxmox_source, qemu_source, xen_source;

/* A network card is known by the name of its port or, if that is NULL, by its ifindex. */
struct card {
	char *name;
	unsigned int ifindex;
};

/**
 * struct guest - a running guest; its source embeds this at the start of a larger struct
 * @node: in the list of all guests
 * @source: that knows it
 * @name: as its toolstack calls it
 * @reason: why it must be drained, such as FOR_MIGRATION; NULL if it need not be
 * @unsure: its toolstack is about to do something unknown, so it is drained without a message
 * @paused: it cannot take what is held, so there is no use in waiting for that
 * @netns: of its ports, as in struct object
 * @cards: its network cards
 * @card_count: how many
 * @gate: at which its toolstack waits until it is drained
 */
struct guest {
	LIST_ENTRY(guest) node;
	const struct source *source;
	char *name;
	const char *reason;
	bool unsure;
	bool paused;
	__u32 netns;
	struct card *cards;
	size_t card_count;
	struct gate gate;
};

/* The first guest after @guest, or of all if that is NULL, of @source or, if that is NULL, any. */
struct guest *guest_next(const struct source *source, const struct guest *guest);

/* Declares @each, a pointer to @type. The body may remove that guest. */
#define for_each_guest(type, each, source)						\
	for (struct type *(each) = (void *)guest_next(source, NULL), *next_ = NULL;	\
	     (each) && (next_ = (void *)guest_next(source, (void *)(each)), true); (each) = next_)

/* Returns a zeroed struct of @size bytes that starts with the guest. */
void *guest_add(const struct source *source, const char *name, size_t size);
void *guest_find(const struct source *source, const char *name);
void guest_remove(struct guest *guest);

void guest_add_card(struct guest *guest, const char *name, unsigned int ifindex);
void guest_clear_cards(struct guest *guest);
/* Replaces the cards with those that @domains lists under the guest's name. */
void guest_set_cards(struct guest *guest, const struct domains *domains);
/* Takes the namespace of the guest's process. */
void guest_set_netns(struct guest *guest, pid_t pid);

#endif
