/* SPDX-License-Identifier: GPL-2.0 */
/* What vsnoop.ko announces, and its own coming and going. */
#ifndef CTL_EVENTS_H
#define CTL_EVENTS_H

#include "uapi/vsnoop.h"
#include "util.h"

enum event_kind {
	EVENT_PORT_NEW,		/* also after a change of bridge or name */
	EVENT_PORT_GONE,
	EVENT_DRAINED,
	EVENT_MODULE_LOADED,
	EVENT_MODULE_UNLOADED,	/* its leases have gone with it */
	EVENT_OVERRUN,		/* some were lost: read the state again */
};

/* The first three kinds have the rest, as in struct object. @name lasts for one call. */
struct event {
	enum event_kind kind;
	enum vsnoop_scope scope;
	__u32 netns;
	unsigned int ifindex;
	const char *name;
};

/**
 * struct events - a subscription
 * @socket: to poll, and to close in the end
 * @subscribed: the module is loaded and announces events; an old one does not
 */
struct events {
	int socket;
	bool subscribed;
};

typedef void event_fn(const struct event *event, void *context);

/* Works without the module, and subscribes whenever that is loaded. */
void events_open(struct events *events);
/* Passes on all that have arrived, and does not block. @on_event may be NULL. */
void events_read(struct events *events, event_fn *on_event, void *context);

#endif
