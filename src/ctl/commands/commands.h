/* SPDX-License-Identifier: GPL-2.0 */
/* The commands, and the parsed command line. */
#ifndef CTL_COMMANDS_H
#define CTL_COMMANDS_H

#include "util.h"

/* An option that was not given is false, 0 or NULL. Both lists end with NULL. */
struct options {
	char **arguments;
	char **command;		/* after "--" */
	bool json;
	bool quiet;
	bool save;
	bool observe;
	bool host;
	bool check;
	bool diff;
	bool prune;
	bool all;
	bool explain;
	bool prometheus;
	bool has_timeout;
	const char *file;
	const char *state;
	const char *address;
	__u64 timeout_ms;
	__u64 interval_ms;
	__u64 count;
	__u64 ifindex;
	__u64 port;
	__u64 min_held;
	__u64 min_rate;
};

extern struct options options;

/* Each returns the exit status. */
int cmd_status(void);
int cmd_enable(void);
int cmd_disable(void);
int cmd_set(void);
int cmd_apply(void);
int cmd_drain(void);
int cmd_resume(void);
int cmd_watch(void);
int cmd_flows(void);
int cmd_stats(void);
int cmd_top(void);
int cmd_bandwidth(void);
int cmd_pvtcp(void);
int cmd_pairs(void);
int cmd_xway(void);
int cmd_doctor(void);

struct command {
	const char *name;
	int (*run)(void);
	const char *options;	/* the keys of those that it takes besides the common ones */
	int least_arguments;
	int most_arguments;
	const char *synopsis;
	const char *summary;
	const char *examples;
};

const struct command *options_parse(int argc, char **argv, const struct command *commands);

#endif
