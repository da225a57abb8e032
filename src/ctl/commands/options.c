// SPDX-License-Identifier: GPL-2.0
/* The command line and its help. */
#include <getopt.h>
#include <limits.h>

#include "commands/commands.h"
#include "config/units.h"
#include "output/json.h"

#define COMMON_KEYS "jh"
#define SHORT_OPTIONS ":jhVqt:f:i:n:"
#define DAY_MS (24 * 3600 * 1000)

struct options options;
static bool wants_help, wants_version;

/* An option stores to one of @flag, @text and @number. */
static const struct spec {
	char key;
	const char *name;
	const char *value;
	const char *help;
	bool *flag;
	const char **text;
	__u64 *number;
	enum unit unit;
	__u64 min;
	__u64 max;
} specs[] = {
	{ 'o', "observe", NULL, "only measure ACK delays; change no packet", &options.observe },
	{ 'S', "save", NULL, "also write it to /etc/vsnoop.conf", &options.save },
	{ 'H', "host", NULL, "the whole host, in place of a TARGET", &options.host },
	{ 'f', "file", "FILE", "read FILE and FILE.d/*.conf instead", .text = &options.file },
	{ 'c', "check", NULL, "only check the file, and print what it says", &options.check },
	{ 'D', "diff", NULL, "only show what would change; if any, exit with 7", &options.diff },
	{ 'U', "prune", NULL, "also reset all that the file does not set", &options.prune },
	{ 'I', "ifindex", "N", "only for this interface, which has just appeared",
	  .number = &options.ifindex, UNIT_COUNT, 1, INT_MAX },
	{ 't', "timeout", "TIME", "wait this long at most (default: drain_timeout)",
	  .number = &options.timeout_ms, UNIT_MILLISECONDS, 0, DAY_MS },
	{ 's', "state", "STATE", "only flows in this state", .text = &options.state },
	{ 'a', "address", "IP[/BITS]", "only with this address at either end",
	  .text = &options.address },
	{ 'p', "port", "N", "only with this TCP port at either end",
	  .number = &options.port, UNIT_COUNT, 1, 65535 },
	{ 'm', "min-held", "SIZE", "only flows that hold this much",
	  .number = &options.min_held, UNIT_BYTES, 0, ULLONG_MAX },
	{ 'A', "all", NULL, "also the counters that are zero", &options.all },
	{ 'e', "explain", NULL, "say what each means, and what to do", &options.explain },
	{ 'P', "prometheus", NULL, "print for node_exporter's text files", &options.prometheus },
	{ 'i', "interval", "TIME", "between updates (default: 1s)",
	  .number = &options.interval_ms, UNIT_MILLISECONDS, 100, DAY_MS },
	{ 'n', "count", "N", "stop after N updates",
	  .number = &options.count, UNIT_COUNT, 1, ULLONG_MAX },
	{ 'r', "min-rate", "RATE", "only guests that receive this much",
	  .number = &options.min_rate, UNIT_BITS_PER_SECOND, 0, ULLONG_MAX },
	{ 'q', "quiet", NULL, "print only errors", &options.quiet },
	{ 'j', "json", NULL, "print JSON", &options.json },
	{ 'h', "help", NULL, "print this help", &wants_help },
	{ 'V', "version", NULL, "print the version", &wants_version },
};

static void print_options(const char *keys)
{
	puts("\nOptions:");
	for (const struct spec *spec = specs; spec < specs + ARRAY_SIZE(specs); spec++) {
		scoped_char *name = format("%s %s", spec->name, spec->value ?: "");

		if (!strchr(keys, spec->key) && !strchr(COMMON_KEYS, spec->key))
			continue;
		if (strchr(SHORT_OPTIONS, spec->key))
			printf("  -%c, --%-18s %s\n", spec->key, name, spec->help);
		else
			printf("      --%-18s %s\n", name, spec->help);
	}
}

static void print_examples(const char *examples)
{
	scoped_char *lines = copy(examples);
	char *rest = lines, *line;

	puts("\nExamples:");
	while ((line = strsep(&rest, "\n")))
		printf("  vsnoopctl %s\n", line);
}

static void print_help(const struct command *command, const struct command *commands)
{
	if (command) {
		printf("Usage: vsnoopctl %s [OPTION...]%s%s\n%s.\n", command->name,
		       *command->synopsis ? " " : "", command->synopsis, command->summary);
		print_options(command->options);
		print_examples(command->examples);
	} else {
		puts("Usage: vsnoopctl COMMAND [OPTION...] [ARGUMENT...]");
		puts("Control vSnoop, which acknowledges TCP for guests that wait for a CPU.");
		puts("\nCommands:");
		for (; commands->name; commands++)
			printf("  %-9s  %s\n", commands->name, commands->summary);
		print_options("V");
		print_examples("enable --save br0\ntop\ndrain web1 -- xl migrate web1 host2");
	}
	if (!command || strstr(command->synopsis, "TARGET"))
		puts("\nA TARGET is a bridge, a port, or a guest of Xen, libvirt or Proxmox.\n"
		     "It may be a quoted pattern, and start with bridge:, port: or guest:.\n"
		     "NETNS/NAME is a bridge or port in another network namespace.");
	if (!command)
		puts("See 'vsnoopctl COMMAND --help', vsnoopctl(8) and vsnoop.conf(5).");
}

static void print_version(void)
{
	if (!options.json) {
		puts("vsnoopctl " VSNOOP_VERSION);
		return;
	}
	json_object(NULL);
	json_string("tool_version", VSNOOP_VERSION);
	json_end();
}

static void store(const struct spec *spec, const char *text)
{
	const char *complaint;

	if (spec->flag)
		*spec->flag = true;
	if (spec->text)
		*spec->text = text;
	if (!spec->number)
		return;
	complaint = unit_parse(spec->unit, text, spec->number);
	if (complaint)
		fail(EXIT_USAGE, "--%s: '%s' %s", spec->name, text, complaint);
	if (*spec->number < spec->min || *spec->number > spec->max) {
		bool low = *spec->number < spec->min;
		scoped_char *limit = unit_exact(spec->unit, low ? spec->min : spec->max);

		fail(EXIT_USAGE, "--%s: %s is out of range; the %s is %s", spec->name, text,
		     low ? "least" : "most", limit);
	}
}

/* Notes in @given which of the specs were used. */
static void read_options(int argc, char **argv, bool *given)
{
	struct option longs[ARRAY_SIZE(specs) + 1] = {};
	int key;

	for (size_t i = 0; i < ARRAY_SIZE(specs); i++)
		longs[i] = (struct option){ specs[i].name, !!specs[i].value, NULL, specs[i].key };
	while ((key = getopt_long(argc, argv, SHORT_OPTIONS, longs, NULL)) != -1) {
		const char *word = argv[optind - 1];
		size_t i = 0;

		if (key == ':')
			fail(EXIT_USAGE, "%s needs a value", word);
		if (key == '?' && optopt && !starts_with(word, "--"))
			fail(EXIT_USAGE, "there is no option '-%c'; see 'vsnoopctl --help'",
			     optopt);
		if (key == '?')
			fail(EXIT_USAGE, "there is no option '%s'; see 'vsnoopctl --help'", word);
		while (specs[i].key != key)
			i++;
		store(&specs[i], optarg);
		given[i] = true;
		options.has_timeout |= key == 't';
	}
}

static const struct command *find_command(const struct command *command, const char *name)
{
	while (command->name && !same(command->name, name))
		command++;
	if (!command->name)
		fail(EXIT_USAGE, "there is no command '%s'; see 'vsnoopctl --help'", name);
	return command;
}

static void check_use(const struct command *command, const bool *given)
{
	int count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(specs); i++)
		if (given[i] && !strchr(command->options, specs[i].key) &&
		    !strchr(COMMON_KEYS, specs[i].key))
			fail(EXIT_USAGE, "%s does not take --%s; see 'vsnoopctl %s --help'",
			     command->name, specs[i].name, command->name);
	while (options.arguments[count])
		count++;
	if (count < command->least_arguments || count > command->most_arguments ||
	    (options.command && (!*options.command || command->run != cmd_drain)))
		fail(EXIT_USAGE, "usage: vsnoopctl %s [OPTION...]%s%s", command->name,
		     *command->synopsis ? " " : "", command->synopsis);
}

/* Returns NULL if nothing is left to do. The first of @commands is the default. */
const struct command *options_parse(int argc, char **argv, const struct command *commands)
{
	const struct command *command = NULL;
	bool given[ARRAY_SIZE(specs)] = {};

	for (int i = 1; i < argc; i++) {
		if (same(argv[i], "--")) {
			options.command = argv + i + 1;
			argv[i] = NULL;
			argc = i;
		}
	}
	read_options(argc, argv, given);
	options.arguments = argv + optind;
	if (same(*options.arguments, "help")) {
		wants_help = true;
		options.arguments++;
	}
	if (*options.arguments)
		command = find_command(commands, *options.arguments++);

	if (wants_help)
		print_help(command, commands);
	else if (wants_version)
		print_version();
	else
		check_use(command ?: commands, given);
	return wants_help || wants_version ? NULL : command ?: commands;
}
