// SPDX-License-Identifier: GPL-2.0
#include <poll.h>
#include <unistd.h>

#include "commands/await.h"
#include "commands/commands.h"
#include "kernel/events.h"
#include "kernel/flows.h"
#include "output/json.h"

/* For a module that announces nothing. */
#define POLL_MS 20
#define PROGRESS_MS 1000
#define DEFAULT_TIMEOUT_S 10
#define MAX_FLOWS_SHOWN 10

atomic_int interrupted;

enum outcome { DRAINED, HOLDING, FAILED };

__u64 wait_limit_ms(const struct state *state)
{
	const struct value *knob = value_find(&state_host(state)->knobs, "drain_timeout");

	if (options.has_timeout)
		return options.timeout_ms;
	return (knob ? knob->number : DEFAULT_TIMEOUT_S) * 1000;
}

static bool is_stopped(const struct state *state, const struct object *object)
{
	if (object->scope == VSNOOP_SCOPE_PORT)
		return !object->served;
	if (has_served_port(state, object))
		return false;
	if (has_own_drain(object) || value_of(&object->knobs, "observe"))
		return true;
	return object->scope == VSNOOP_SCOPE_BRIDGE && !value_of(&object->knobs, "enable");
}

static __u64 held_bytes(const struct state *state, const struct object *object)
{
	__u64 held = value_of(&object->gauges, "held_bytes");

	if (object->scope == VSNOOP_SCOPE_BRIDGE)
		for_each_object(port, state)
			if (object_covers(object, port))
				held += value_of(&port->gauges, "held_bytes");
	return held;
}

/* Of a bridge that still serves some ports, only the others are waited for. */
static void mark_holders(const struct state *state, struct object *object)
{
	if (is_stopped(state, object)) {
		object->chosen = object->holding;
		return;
	}
	for_each_object(port, state)
		port->chosen |= object_covers(object, port) && !port->served && port->holding;
}

/* A dump of every namespace is costly, and a drained host reports for all by itself. */
enum reach reach_of(const struct state *wanted, enum wait_mode mode)
{
	for_each_object(object, wanted)
		if (object->chosen && (object->netns || (object->scope == VSNOOP_SCOPE_HOST &&
							 mode == WAIT_IF_DRAINING)))
			return ALL_NETNS;
	return OWN_NETNS;
}

/* Marks in @now what still holds data, and adds up how much. */
static enum outcome poll_held(const struct state *wanted, struct state *now, enum wait_mode mode,
			      __u64 *held)
{
	enum outcome outcome = DRAINED;

	state_load_numbers(now, reach_of(wanted, mode));
	*held = 0;
	for_each_object(old, wanted) {
		struct object *object;

		if (!old->chosen)
			continue;
		object = state_find_same(now, old);
		if (mode == WAIT_FOR_PROOF && !(object && is_stopped(now, object))) {
			scoped_char *label = object_label(old);

			warn("%s %s during the drain", label, object ? "was resumed" : "went away");
			return FAILED;
		}
		if (object)
			mark_holders(now, object);
	}
	for_each_object(object, now) {
		if (object->chosen) {
			*held += held_bytes(now, object);
			outcome = HOLDING;
		}
	}
	return outcome;
}

static void report(const char *event, __u64 held, __u64 elapsed_ms)
{
	scoped_char *size = unit_rounded(UNIT_BYTES, held);

	if (options.quiet)
		return;
	if (options.json) {
		json_object(NULL);
		json_string("event", event);
		json_number("held_bytes", held);
		json_number("elapsed_ms", elapsed_ms);
		json_end();
		fflush(stdout);
	} else if (same(event, "draining")) {
		warn("draining: %s left after %.0f s", size, elapsed_ms / 1000.0);
	} else if (same(event, "drained")) {
		warn("drained in %.2f s", elapsed_ms / 1000.0);
	}
}

static bool flow_delays_drain(const struct state *now, const struct flow *flow)
{
	for_each_object(object, now) {
		if (!object->chosen)
			continue;
		if (object->scope != VSNOOP_SCOPE_HOST && object->netns != flow->netns)
			continue;
		/* An orphaned flow does not name its former port, so match it by bridge. */
		if (object->scope == VSNOOP_SCOPE_HOST || same(object->name, flow->bridge) ||
		    same(object->name, flow->port) ||
		    (!flow->port && object->scope == VSNOOP_SCOPE_PORT &&
		     same(object->bridge, flow->bridge)))
			return flow->held || flow->send_held;
	}
	return false;
}

static void print_held_flows(struct state *now)
{
	struct flows flows = {};
	size_t count = 0;

	flows_load(&flows);
	for (const struct flow *flow = flows.all; flow < flows.all + flows.count; flow++) {
		scoped_char *sender = NULL, *guest = NULL, *netns = NULL, *place = NULL;

		if (!flow_delays_drain(now, flow) || ++count > MAX_FLOWS_SHOWN)
			continue;
		sender = endpoint_text(&flow->sender);
		guest = endpoint_text(&flow->guest);
		netns = netns_name(&now->namespaces, flow->netns);
		place = netns_qualify(netns, flow->port ?: flow->bridge ?: VSNOOP_NO_BRIDGE);
		if (flow->send_held)
			warn("  %s: %s < %s holds %u bytes; %s", place, sender, guest,
			     flow->send_held,
			     flow->port ? "the peer has not taken it" : "its port has gone");
		if (!flow->held)
			continue;
		warn("  %s: %s > %s holds %u bytes; %s", place, sender, guest,
		     flow->held, !flow->port ? "its port has gone" :
		     flow->rcv_win ? "the guest does not answer" : "the guest does not read it");
	}
	if (count > MAX_FLOWS_SHOWN)
		warn("  and %zu more flows", count - MAX_FLOWS_SHOWN);
	flows_free(&flows);
}

/* Returns early at an event or a signal. */
static void sleep_for_event(struct events *events, __u64 limit_ms)
{
	struct pollfd socket = { events->socket, POLLIN };

	if (!events->subscribed && limit_ms > POLL_MS)
		limit_ms = POLL_MS;
	poll(&socket, 1, limit_ms);
	events_read(events, NULL, NULL);
}

/* Waits until the chosen objects of @state hold nothing. Says why if they do not get there. */
bool await_drained(const struct state *state, enum wait_mode mode)
{
	__u64 start = now_ms(), limit = wait_limit_ms(state), next_report = 0, elapsed, held;
	struct state now = {};
	struct events events;
	enum outcome outcome;

	events_open(&events);
	for (;;) {
		outcome = poll_held(state, &now, mode, &held);
		elapsed = now_ms() - start;
		if (outcome != HOLDING || elapsed >= limit || interrupted)
			break;
		if (elapsed >= next_report) {
			report("draining", held, elapsed);
			next_report = elapsed + PROGRESS_MS;
		}
		sleep_for_event(&events, (next_report < limit ? next_report : limit) - elapsed);
	}
	close(events.socket);
	if (outcome != DRAINED || mode == WAIT_FOR_PROOF || next_report)
		report(outcome == DRAINED ? "drained" : "failed", held, elapsed);
	if (outcome == HOLDING && !interrupted) {
		warn("not drained after %.1f s; let the guest run and read, or raise --timeout",
		     elapsed / 1000.0);
		print_held_flows(&now);
	}
	state_free(&now);
	return outcome == DRAINED;
}
