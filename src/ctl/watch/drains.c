// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "commands/commands.h"
#include "config/units.h"
#include "kernel/leases.h"
#include "watch/drains.h"
#include "watch/log.h"
#include "watch/loop.h"
#include "watch/ports.h"

#define RETRY_MS 1000
/* The kernel ends a wait at a gate after fs.lease-break-time, which is 45 s by default. */
#define MAX_WAIT_MS 40000

/**
 * struct drain - our lease of one port
 * @port: as last seen
 * @label: the guest and the port, for messages
 * @reason: that has been logged; NULL while the drain is only a precaution
 * @since_ms: when it began
 * @error: of the last attempt to take the lease
 * @taken: the module is known to have the lease
 * @wanted: a guest still needs it
 * @empty: nothing was held at some moment of this lease. The port may hold data again, which
 *	came in beyond the guest's window, but that is not acknowledged early.
 * @logged_end: a message has said that it finished, or that the port left before that
 * @logged_delay: a message has said that it takes long
 */
struct drain {
	struct port port;
	char *label;
	const char *reason;
	__u64 since_ms;
	int error;
	bool taken;
	bool wanted;
	bool empty;
	bool logged_end;
	bool logged_delay;
};

static int lease_socket;
static struct drain *drains;
static size_t drain_count;

#define for_each_drain(each) \
	for (struct drain *(each) = drains; (each) && (each) < drains + drain_count; (each)++)

void drains_start(int socket)
{
	lease_socket = socket;
}

static struct drain *drain_find(__u32 netns, unsigned int ifindex)
{
	for_each_drain(drain)
		if (drain->port.netns == netns && drain->port.ifindex == ifindex)
			return drain;
	return NULL;
}

static int ask(int (*request)(int, const struct object *), const struct port *port)
{
	struct object object = { VSNOOP_SCOPE_PORT, port->netns, port->ifindex };

	return request(lease_socket, &object);
}

static void log_end(struct drain *drain, bool port_left)
{
	scoped_char *size = NULL;

	if (!drain->reason || drain->logged_end || !(drain->empty || port_left))
		return;
	drain->logged_end = true;
	if (drain->empty) {
		log_line(LOG_INFO, "%s: drained in %.2f s", drain->label,
			 (now_ms() - drain->since_ms) / 1000.0);
		return;
	}
	size = unit_rounded(UNIT_BYTES, drain->port.held_bytes);
	log_line(LOG_ERR, "%s: left with data still held, up to %s; %s", drain->label, size,
		 "lost_bytes and unconfirmed_bytes in 'vsnoopctl stats' will show its fate");
}

void drains_note_event(const struct event *event)
{
	struct drain *drain = drain_find(event->netns, event->ifindex);

	if (event->kind == EVENT_MODULE_LOADED || event->kind == EVENT_OVERRUN) {
		for_each_drain(each)
			each->taken = false;
	}
	if (!drain || event->scope != VSNOOP_SCOPE_PORT)
		return;
	if (event->kind == EVENT_DRAINED && drain->taken)
		drain->empty = true;
	if (event->kind == EVENT_PORT_GONE) {
		log_end(drain, true);
		/* Another port may get the same ifindex. */
		drain->taken = false;
	}
}

static char *label_of(const struct guest *guest, const struct port *port)
{
	struct netns_names names = {};
	scoped_char *netns = netns_name(&names, port->netns);
	scoped_char *target = netns_qualify(netns, port->name);

	netns_names_free(&names);
	return format("%s (%s)", guest->name, target);
}

/* Returns whether it has taken a lease. */
static bool want(const struct guest *guest, const struct port *port)
{
	struct drain *drain = drain_find(port->netns, port->ifindex);
	int error;

	if (!drain) {
		drain = append(&drains, &drain_count, sizeof(*drain));
		*drain = (struct drain){ *port, label_of(guest, port), .since_ms = now_ms() };
	}
	drain->wanted = true;
	if (guest->reason && !drain->reason) {
		drain->reason = guest->reason;
		log_line(LOG_INFO, "%s: draining for %s", drain->label, drain->reason);
	}
	if (drain->taken)
		return false;
	error = ask(lease_take, port);
	/* The port or the module may just have gone. */
	if (error && error != drain->error && error != -ENODEV && error != -ENOENT)
		log_line(LOG_ERR, "%s: cannot drain: %s", drain->label, error == -EOPNOTSUPP ?
			 "the loaded module is too old; restart vsnoop.service" : strerror(-error));
	drain->error = error;
	drain->taken = !error;
	drain->empty = false;
	return drain->taken;
}

static bool needs_drain(const struct guest *guest)
{
	return guest->reason || guest->unsure;
}

/* Leaves in @ports their state after the leases were taken. Returns 0 or a negative errno. */
static int take_leases(struct ports *ports)
{
	int error = ports_load(ports);
	bool took = false;

	if (error)
		return error;
	for_each_drain(drain)
		drain->wanted = false;
	for_each_guest(guest, guest, NULL) {
		for (size_t i = 0; needs_drain(guest) && i < guest->card_count; i++) {
			const struct port *port = port_of_card(ports, guest, &guest->cards[i]);

			took |= port && want(guest, port);
		}
	}
	return took ? ports_load(ports) : 0;
}

static __u64 patience_ms(const struct ports *ports)
{
	__u64 limit_ms = options.timeout_ms ?: ports->drain_timeout_ms;

	return limit_ms < MAX_WAIT_MS ? limit_ms : MAX_WAIT_MS;
}

static void follow(struct drain *drain, const struct port *port, __u64 patience_ms)
{
	scoped_char *size = NULL;

	drain->port = *port;
	drain->empty |= !port->served && !port->holding;
	log_end(drain, false);
	if (!drain->wanted || !drain->reason || drain->logged_end || drain->logged_delay ||
	    !loop_is_due(drain->since_ms + patience_ms))
		return;
	drain->logged_delay = true;
	size = unit_rounded(UNIT_BYTES, port->held_bytes);
	log_line(LOG_WARNING, "%s: not drained yet, %s to go; %s", drain->label, size,
		 "let the guest run and read, or cancel its move");
}

static void release(struct drain *drain, bool port_exists)
{
	ask(lease_release, &drain->port);
	if (drain->reason && port_exists)
		log_line(LOG_INFO, "%s: resumed after %s", drain->label, drain->reason);
	else if (drain->reason)
		log_line(LOG_INFO, "%s: gone", drain->label);
	free(drain->label);
	*drain = drains[--drain_count];
}

static void review_leases(const struct ports *ports)
{
	for (size_t i = drain_count; i--;) {
		struct drain *drain = &drains[i];
		struct card card = { .ifindex = drain->port.ifindex };
		const struct port *port = ports_find(ports, drain->port.netns, &card);

		if (port)
			follow(drain, port, patience_ms(ports));
		else
			log_end(drain, true);
		if (!port || !drain->wanted)
			release(drain, port);
	}
}

static bool is_draining(const struct guest *guest, const struct ports *ports)
{
	for (size_t i = 0; needs_drain(guest) && i < guest->card_count; i++) {
		const struct port *port = port_of_card(ports, guest, &guest->cards[i]);
		const struct drain *drain = port ? drain_find(port->netns, port->ifindex) : NULL;

		if (drain && drain->taken && !drain->empty)
			return true;
	}
	return false;
}

static void open_gate_if_ready(struct guest *guest, const struct ports *ports)
{
	struct gate *gate = &guest->gate;

	if (!guest->paused && is_draining(guest, ports)) {
		__u64 deadline_ms = gate_deadline(gate, patience_ms(ports));

		if (!loop_is_due(deadline_ms))
			return;
		log_line(LOG_WARNING, "%s: not drained within %.1f s; its toolstack goes on",
			 guest->name, (deadline_ms - gate->since_ms) / 1000.0);
	}
	gate_open(gate);
}

static bool is_idle(void)
{
	for_each_guest(guest, guest, NULL)
		if (needs_drain(guest))
			return false;
	return !drain_count;
}

bool drains_update(void)
{
	static int last_error;
	struct ports ports = {};
	int error = is_idle() ? 0 : take_leases(&ports);
	bool complete = !error;

	if (error && error != last_error)
		log_line(LOG_ERR, "cannot read the module's state: %s", strerror(-error));
	last_error = error;
	if (!error)
		review_leases(&ports);
	for_each_guest(guest, guest, NULL)
		if (guest->gate.state == GATE_WAITING)
			open_gate_if_ready(guest, &ports);
	for_each_drain(drain)
		complete &= drain->taken;
	if (!complete)
		loop_wake_at(now_ms() + RETRY_MS);
	free(ports.all);
	return complete;
}
