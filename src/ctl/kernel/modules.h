/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel modules. Each loads without the others, and all speak uapi/vsnoop.h. */
#ifndef CTL_MODULES_H
#define CTL_MODULES_H

#include "kernel/netlink.h"

enum module {
	MODULE_VSNOOP,
	MODULE_MBFQ,
	MODULE_PVTCP,
	MODULE_XWAY,
	NR_MODULES
};

/**
 * struct module_info - how a module differs from the others
 * @name: of the module and of its netlink family
 * @in_host: it runs in the host, and reports bridges and ports
 * @sets_rates: a guest's knobs belong on the port by which it reaches the uplink's bridge
 * @command: if its knobs are not set by netlink, the command that changes them without a file
 */
struct module_info {
	const char *name;
	bool in_host;
	bool sets_rates;
	const char *command;
};

extern const struct module_info modules[NR_MODULES];

/* Other namespaces are reported only to root in the initial one. */
enum reach {
	OWN_NETNS,
	ALL_NETNS,
};

/* A module that DKMS could not build for a kernel. */
struct failed_build {
	enum module module;
	const char *name;
	/* As dkms takes it, such as vsnoop/1.0 */
	const char *package;
	const char *kernel;
	bool kernel_is_running;
	const char *log;
};

typedef void build_visitor(const struct failed_build *build, void *data);

void visit_failed_builds(build_visitor *visit, void *data);
bool module_failed_to_build(enum module module);

bool module_answers(enum module module);
bool module_is_loaded(enum module module);
int module_family(enum module module);
int module_dump(enum module module, int command, enum reach reach, reply_fn *on_reply,
		void *context);
noreturn void module_refused(enum module module, int error, const char *task);

#endif
