// SPDX-License-Identifier: GPL-2.0
#include "commands/commands.h"
#include "commands/doctor.h"
#include "output/json.h"
#include "output/table.h"

#define INDENT 9

static const struct {
	const char *name;
	enum colour colour;
} levels[] = {
	[FINE] = { "ok", GREEN },
	[WARNING] = { "warning", YELLOW },
	[PROBLEM] = { "problem", RED },
};

static bool found_problem;

static void print_finding(enum level level, const char *message, const char *fix)
{
	print_coloured(levels[level].colour, levels[level].name, NULL);
	printf("%*s", INDENT - (int)strlen(levels[level].name), "");
	print_wrapped(INDENT, message);
	if (fix) {
		printf("%*s", INDENT, "fix: ");
		print_wrapped(INDENT, fix);
	}
}

void finding(enum level level, const char *check, const char *subject, const char *fix,
	     const char *format, ...)
{
	scoped_char *message = NULL;
	va_list args;

	va_start(args, format);
	message = vformat(format, args);
	va_end(args);
	found_problem |= level == PROBLEM;
	if (!options.json) {
		print_finding(level, message, fix);
		return;
	}
	json_object(NULL);
	json_string("level", levels[level].name);
	json_string("check", check);
	json_string("subject", subject);
	json_string("message", message);
	json_string("fix", fix);
	json_end();
}

static void check_version(const struct state *state)
{
	if (same(state->version, VSNOOP_VERSION))
		finding(FINE, "module", NULL, NULL, "The module is loaded, in version %s.",
			state->version);
	else
		finding(WARNING, "version", NULL,
			"Install the same version of both, then reload the module: vsnoopctl drain --host && modprobe -r vsnoop && modprobe vsnoop && vsnoopctl apply",
			"The loaded module has version %s, but vsnoopctl has %s.", state->version,
			VSNOOP_VERSION);
}

int cmd_doctor(void)
{
	bool answers = module_answers(MODULE_VSNOOP);
	struct state state = {};
	struct config config;
	scoped_char *config_error = config_load(&config, NULL);

	if (answers)
		state_load(&state, ALL_NETNS);
	else
		links_load(&state.links);
	if (options.json) {
		json_object(NULL);
		json_array("findings");
	}
	if (answers)
		check_version(&state);
	else
		check_absent_module();
	check_builds();
	if (config_error)
		finding(PROBLEM, "config", NULL, "Correct it, then run 'vsnoopctl apply'.", "%s",
			config_error);
	check_links(&state);
	if (answers) {
		if (!config_error)
			check_config(&state, &config);
		check_state(&state, config_error ? NULL : &config);
		vcpus_load(&state);
		check_waits(&state);
		check_watcher();
	}
	if (options.json) {
		json_end();
		json_end();
	}
	config_free(&config);
	state_free(&state);
	return found_problem ? EXIT_FAILURE : EXIT_SUCCESS;
}
