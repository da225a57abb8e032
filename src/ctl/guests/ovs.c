// SPDX-License-Identifier: GPL-2.0
#include "guests/capture.h"
#include "guests/ovs.h"

#define OVS_VSCTL "ovs-vsctl"
#define TIMEOUT_S 5

struct words {
	char **all;
	size_t count;
};

static void add_word(struct words *words, char *word)
{
	*(char **)append(&words->all, &words->count, sizeof(word)) = word;
}

/* With --oneline, a command's lines are joined by a backslash and n, and backslashes doubled. */
static void add_interfaces(struct ovs_ports *ports, const char *bridge, const char *line)
{
	while (line && *line) {
		struct ovs_port *port = append(&ports->all, &ports->count, sizeof(*port));
		char *end = need(calloc(strlen(line) + 1, 1));

		*port = (struct ovs_port){ end, copy(bridge) };
		while (*line && !starts_with(line, "\\n")) {
			line += starts_with(line, "\\\\");
			*end++ = *line++;
		}
		line += *line ? 2 : 0;
	}
}

/* One call asks for all bridges, of which a host may have hundreds. */
static char *list_interfaces(struct ovs_ports *ports, char *bridge_lines)
{
	struct words argv = {}, bridges = {};
	scoped_char *output = NULL;
	char *error = NULL, *rest;

	add_word(&argv, OVS_VSCTL);
	add_word(&argv, "--oneline");
	for (char *name; (name = strsep(&bridge_lines, "\n")) && *name;) {
		add_word(&bridges, name);
		add_word(&argv, "--");
		add_word(&argv, "list-ifaces");
		add_word(&argv, name);
	}
	add_word(&argv, NULL);
	if (bridges.count)
		error = capture(argv.all, TIMEOUT_S, &output);
	rest = output;
	for (size_t i = 0; i < bridges.count && !error; i++)
		add_interfaces(ports, bridges.all[i], strsep(&rest, "\n"));
	free(argv.all);
	free(bridges.all);
	return error;
}

char *ovs_ports_load(struct ovs_ports *ports)
{
	char *const list_bridges[] = { OVS_VSCTL, "list-br", NULL };
	scoped_char *previous = NULL;
	char *error = NULL;

	/* A bridge that is deleted between the two calls fails the second, and changes the list. */
	for (;;) {
		scoped_char *bridges = NULL;
		char *failure = capture(list_bridges, TIMEOUT_S, &bridges);

		if (!failure && same(bridges, previous))
			return error;
		free(error);
		if (failure)
			return failure;
		free(previous);
		previous = copy(bridges);
		error = list_interfaces(ports, bridges);
		if (!error)
			return NULL;
	}
}

void ovs_ports_free(struct ovs_ports *ports)
{
	for (size_t i = 0; i < ports->count; i++) {
		free(ports->all[i].interface);
		free(ports->all[i].bridge);
	}
	free(ports->all);
}

const char *ovs_bridge_of(const struct ovs_ports *ports, const char *interface)
{
	for (size_t i = 0; i < ports->count; i++)
		if (same(ports->all[i].interface, interface))
			return ports->all[i].bridge;
	return NULL;
}
