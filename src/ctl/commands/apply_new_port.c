// SPDX-License-Identifier: GPL-2.0
/* What `apply --ifindex` waits for. Without that option, the predicates here are false. */
#include <unistd.h>

#include "commands/apply.h"
#include "commands/commands.h"

static bool sets_port(const struct config *config, const struct state *state, const char *name)
{
	const char *domain = domain_of(&state->domains, name) ?:
			     rate_domain_of(&state->domains, name);

	for (const struct knob *knob = knob_next(NULL); knob; knob = knob_next(knob))
		if (knob->scope == VSNOOP_SCOPE_PORT && config_lookup(config, knob, name, domain))
			return true;
	return false;
}

/* An interface joins its bridge, and its guest gets a name, only after udev has announced it. */
bool new_port_is_incomplete(const struct config *config, const struct state *state)
{
	const struct link *link = link_by_index(&state->links, options.ifindex);
	const struct object *port = state_find(state, VSNOOP_SCOPE_PORT, 0, options.ifindex);

	if (!link || link_is_switch(link))
		return false;
	if (config_sets_guests(config) && link_suits_guest(link) && !(port && port->domain))
		return true;
	return !port && sets_port(config, state, link->name);
}

/*
 * A new port that is on no bridge may be meant to stay so, or be about to join one, which
 * resets its knobs. Would those then have to be set again?
 */
bool new_port_may_join_bridge(const struct config *config, const struct state *state)
{
	const struct link *link = link_by_index(&state->links, options.ifindex);
	const struct object *port = state_find(state, VSNOOP_SCOPE_PORT, 0, options.ifindex);

	if (!link || !port || link->master || same(link->kind, "macvtap"))
		return false;
	return sets_port(config, state, link->name);
}

bool new_port_await_master(__u64 deadline_ms)
{
	unsigned int master;

	fflush(stdout);
	while (!(master = link_master_now(options.ifindex)) && now_ms() < deadline_ms)
		usleep(NEW_PORT_POLL_US);
	return master && master != LINK_GONE;
}
