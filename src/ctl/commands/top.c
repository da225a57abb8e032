// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdint.h>

#include "commands/commands.h"
#include "commands/target.h"
#include "kernel/bandwidth.h"
#include "output/json.h"
#include "output/screen.h"
#include "output/summary.h"
#include "output/text.h"
#include "output/waits.h"

#define DEFAULT_INTERVAL_MS 1000
/* The title, a blank line, the headings, and the line that the cursor ends on. */
#define FRAME_ROWS 4
/* What the other columns usually take, and what a guest's name gets in any case. */
#define FIGURE_COLUMNS 70
#define LEAST_NAME_COLUMNS 10

struct row {
	const struct object *port;
	struct traffic traffic;
	struct waits waits;
	double rate;
	double sent;
};

/* @rows point into @state. They have no rates while @elapsed_ms is 0. */
struct view {
	struct state state;
	__u64 taken_ms;
	__u64 elapsed_ms;
	struct row *rows;
	size_t count;
	bool shaped;
};

/* By name, since a guest may come back on another port, and may be away meanwhile. */
static bool is_wanted(const struct target *targets, const struct object *port)
{
	for (const struct target *target = targets; target->name; target++)
		if (target_covers(target, port))
			return true;
	return !targets->name;
}

/* Returns an array that ends with a target without a name. */
static struct target *resolve_targets(void)
{
	struct target *targets = NULL;
	struct state state = {};
	size_t count = 0;

	if (*options.arguments)
		state_load_any(&state, ALL_NETNS);
	for (char **argument = options.arguments; *argument; argument++) {
		struct target target = target_choose(&state, *argument);

		*(struct target *)append(&targets, &count, sizeof(target)) = target;
	}
	append(&targets, &count, sizeof(*targets));
	state_free(&state);
	return targets;
}

static int busiest_first(const void *first, const void *second)
{
	const struct row *a = first, *b = second;

	if (a->traffic.bytes != b->traffic.bytes)
		return a->traffic.bytes < b->traffic.bytes ? 1 : -1;
	if (a->sent < b->sent || a->sent > b->sent)
		return a->sent < b->sent ? 1 : -1;
	return strverscmp(a->port->target, b->port->target);
}

static void free_view(struct view *view)
{
	state_free(&view->state);
	free(view->rows);
}

static double sent_rate(const struct object *port, const struct object *earlier, __u64 ms)
{
	__u64 now = value_of(&port->bandwidth, "sent_bytes");
	__u64 then = earlier ? value_of(&earlier->bandwidth, "sent_bytes") : 0;

	if (!ms || !bandwidth_is_sender(port))
		return NAN;
	return (now >= then ? now - then : now) * 8000.0 / ms;
}

static void update(struct view *view, const struct target *targets)
{
	struct view old = *view;

	*view = (struct view){ .taken_ms = now_ms() };
	state_load_any(&view->state, ALL_NETNS);
	vcpus_load(&view->state);
	view->elapsed_ms = old.taken_ms ? view->taken_ms - old.taken_ms : 0;
	for_each_object(port, &view->state) {
		const struct object *earlier = state_find_same(&old.state, port);
		struct row row = { port };

		if (!(port->guest || port->holding || bandwidth_is_sender(port)) ||
		    port->scope != VSNOOP_SCOPE_PORT || bandwidth_is_host(port) ||
		    !is_wanted(targets, port))
			continue;
		view->shaped |= bandwidth_is_sender(port);
		row.traffic = traffic_of(port, old.taken_ms ? earlier : port);
		row.waits = waits_of(port, old.taken_ms ? earlier : port);
		row.sent = sent_rate(port, earlier, view->elapsed_ms);
		row.rate = view->elapsed_ms ? row.traffic.bytes * 8000 / view->elapsed_ms : NAN;
		if (!options.min_rate || row.rate >= options.min_rate)
			*(struct row *)append(&view->rows, &view->count, sizeof(row)) = row;
	}
	if (view->count)
		qsort(view->rows, view->count, sizeof(*view->rows), busiest_first);
	free_view(&old);
}

static void print_json(const struct view *view)
{
	json_object(NULL);
	json_number("interval_ms", view->elapsed_ms);
	json_array("ports");
	for (const struct row *row = view->rows; row < view->rows + view->count; row++) {
		json_object(NULL);
		json_port_names(row->port, row->port->domain ?: row->port->rate_domain);
		json_string("state", condition_name(condition_of(&view->state, row->port)));
		json_real("bits_per_second", row->rate);
		json_traffic(&row->traffic);
		json_values("gauges", &row->port->gauges);
		json_real("sent_bits_per_second", row->sent);
		json_values("bandwidth", &row->port->bandwidth);
		json_waits(&row->waits);
		json_end();
	}
	json_end();
	json_end();
}

/* One long name must not push everyone's figures off the screen. */
static char *shortened(const char *name, size_t columns)
{
	scoped_char *plain = text_plain(name ?: "-");
	size_t room = LEAST_NAME_COLUMNS;

	if (columns > FIGURE_COLUMNS + room)
		room = columns - FIGURE_COLUMNS;
	if (!columns || text_width(plain) <= room)
		return copy(plain);
	room--;
	return format("%.*s+", (int)text_fit(plain, &room), plain);
}

/* @columns is 0 for no limit. */
static void print_table(const struct view *view, size_t rows, size_t columns)
{
	static const char *const headings[] = {
		"GUEST", "PORT", "STATE", ">RECEIVED", TRAFFIC_HEADINGS,
		"WAITS", GAIN_HEADINGS, NULL
	};
	static const char *const shaped_headings[] = {
		"GUEST", "PORT", "STATE", ">RECEIVED", TRAFFIC_HEADINGS,
		">SENT", ">ALLOCATION", ">GUARANTEE", "WAITS", GAIN_HEADINGS, NULL
	};
	struct table table = { view->shaped ? shaped_headings : headings, columns };

	for (size_t i = 0; i < view->count && i < rows; i++) {
		const struct row *row = &view->rows[i];

		table_take(&table, shortened(row->port->domain ?: row->port->rate_domain, columns));
		table_add(&table, row->port->target);
		table_add_condition(&table, condition_of(&view->state, row->port));
		table_take(&table, unit_rounded(UNIT_BITS_PER_SECOND, row->rate));
		table_add_traffic(&table, row->port, &row->traffic);
		if (view->shaped) {
			table_take(&table, unit_rounded(UNIT_BITS_PER_SECOND, row->sent));
			table_add_rate(&table, value_of(&row->port->bandwidth, "allocation"));
			table_add_rate(&table, value_of(&row->port->bandwidth, "guarantee"));
		}
		table_add_wait_profile(&table, &row->waits);
		table_add_gain(&table, &row->waits);
	}
	table_print(&table);
}

static void draw(const struct view *view)
{
	scoped_char *title = NULL, *rate = NULL, *held = NULL;
	double total_rate = 0, total_held = 0;
	size_t rows, columns, room;

	screen_clear(&rows, &columns);
	rows = rows > FRAME_ROWS ? rows - FRAME_ROWS : 0;
	for (size_t i = 0; i < view->count; i++) {
		total_rate += view->elapsed_ms ? view->rows[i].rate : 0;
		total_held += value_of(&view->rows[i].port->gauges, "held_bytes");
	}
	rate = unit_rounded(UNIT_BITS_PER_SECOND, total_rate);
	held = unit_rounded(UNIT_BYTES, total_held);
	title = format("vSnoop: %zu guest port%s%s, %s, %s held. q quits.", view->count,
		       view->count == 1 ? "" : "s", view->count > rows ? " (not all fit)" : "",
		       rate, held);
	room = columns;
	print_coloured(PLAIN, title, &room);
	fputs("\n\n", stdout);
	print_table(view, rows, columns);
}

int cmd_top(void)
{
	bool live = !options.json && !options.count && screen_is_available();
	__u64 interval = options.interval_ms ?: DEFAULT_INTERVAL_MS, updates = 0;
	struct target *targets = resolve_targets();
	enum screen_event event;
	struct view view = {};

	update(&view, targets);
	if (live)
		screen_open();
	do {
		if (live)
			draw(&view);
		event = screen_wait(view.taken_ms + interval);
		if (event != SCREEN_TIME)
			continue;
		update(&view, targets);
		if (options.json) {
			print_json(&view);
		} else if (!live) {
			fputs(updates ? "\n" : "", stdout);
			print_table(&view, SIZE_MAX, 0);
		}
		updates++;
	} while (event != SCREEN_QUIT && (!options.count || updates < options.count) &&
		 !ferror(stdout));
	screen_close();
	free_view(&view);
	free(targets);
	return EXIT_SUCCESS;
}
