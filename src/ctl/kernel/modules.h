/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel modules. Each loads without the others, and all speak uapi/vsnoop.h. */
#ifndef CTL_MODULES_H
#define CTL_MODULES_H

#include "util.h"

enum module {
	MODULE_VSNOOP,
	MODULE_MBFQ,
	NR_HOST_MODULES,
	MODULE_PVTCP = NR_HOST_MODULES,
	MODULE_XWAY,
	NR_MODULES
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
/* The check of `doctor`, in doctor_module.c. */
void check_builds(void);

bool module_answers(enum module module);
bool module_is_loaded(enum module module);
int module_family(enum module module);
noreturn void module_refused(enum module module, int error, const char *task);

#endif
