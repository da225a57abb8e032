// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <glob.h>
#include <sys/utsname.h>

#include "kernel/modules.h"
#include "kernel/netlink.h"
#include "uapi/vsnoop.h"

#define DKMS_TREE ROOT "/var/lib/dkms/"

static bool is_in_sysfs(enum module module)
{
	scoped_char *path = format(ROOT "/sys/module/%s", modules[module].name);

	return exists(path);
}

/* Our dkms-hook leaves PACKAGE/VERSION/KERNEL/ARCH/log/MODULE.failed in the tree of DKMS. */
static void visit_log(struct failed_build *build, build_visitor *visit, void *data)
{
	scoped_char *package = copy(build->log + strlen(DKMS_TREE));
	char *kernel = strchr(strchr(package, '/') + 1, '/');
	scoped_char *index = NULL;
	struct utsname system;

	*kernel++ = '\0';
	*strchr(kernel, '/') = '\0';
	uname(&system);
	build->package = package;
	build->kernel = kernel;
	build->kernel_is_running = same(kernel, system.release);
	/* The DKMS of Debian 12 keeps an incomplete build after its kernel has been removed. */
	index = format(ROOT "/lib/modules/%s/modules.order", kernel);
	if (build->kernel_is_running || exists(index))
		visit(build, data);
}

void visit_failed_builds(build_visitor *visit, void *data)
{
	for (enum module module = 0; module < NR_MODULES; module++) {
		/* VERSION starts with a digit, unlike the links that DKMS keeps beside it. */
		scoped_char *pattern = format(DKMS_TREE "vsnoop*/[0-9]*/*/*/log/%s.failed",
					      modules[module].name);
		struct failed_build build = { .module = module, .name = modules[module].name };
		glob_t logs = {};

		glob(pattern, 0, NULL, &logs);
		for (size_t i = 0; i < logs.gl_pathc; i++) {
			build.log = logs.gl_pathv[i];
			visit_log(&build, visit, data);
		}
		globfree(&logs);
	}
}

static void mark_running(const struct failed_build *build, void *data)
{
	bool *failed = data;

	failed[build->module] |= build->kernel_is_running;
}

/* True if the module is absent, and DKMS could not build it for the running kernel. */
bool module_failed_to_build(enum module module)
{
	bool failed[NR_MODULES] = {};

	if (module_is_loaded(module))
		return false;
	visit_failed_builds(mark_running, failed);
	return failed[module];
}

bool module_answers(enum module module)
{
	return genl_family(modules[module].name) != -ENOENT;
}

bool module_is_loaded(enum module module)
{
	return module_answers(module) || is_in_sysfs(module);
}

int module_family(enum module module)
{
	int family = genl_family(modules[module].name);

	if (family < 0)
		module_refused(module, family, "reach the module");
	return family;
}

/* Returns 0 or a negative errno. */
int module_dump(enum module module, int command, enum reach reach, reply_fn *on_reply,
		void *context)
{
	struct nlmsghdr *request;
	int error;

	request = genl_request(module_family(module), command, NLM_F_DUMP, NLA_HDRLEN);
	if (reach == ALL_NETNS)
		mnl_attr_put(request, VSNOOP_A_ALL_NETNS, 0, "");
	error = nl_talk(NETLINK_GENERIC, request, on_reply, context, NULL);
	/* An older module may refuse the flag. */
	if (error == -EINVAL && reach == ALL_NETNS)
		return module_dump(module, command, OWN_NETNS, on_reply, context);
	return error;
}

/* @error is a negative errno. */
void module_refused(enum module module, int error, const char *task)
{
	if (error == -EPERM)
		fail(EXIT_DENIED, "no permission to %s; run this as root%s", task,
		     modules[module].in_host ? " of the host" : "");
	if (error == -ENOENT && is_in_sysfs(module))
		fail(EXIT_NO_MODULE, "the loaded module does not answer; run 'vsnoopctl doctor'");
	if (error == -ENOENT && module_failed_to_build(module))
		fail(EXIT_NO_MODULE, "%s.ko did not build for this kernel; run 'vsnoopctl doctor'",
		     modules[module].name);
	if (error == -ENOENT)
		fail(EXIT_NO_MODULE, "the module is not loaded; run 'modprobe %s'%s",
		     modules[module].name,
		     module == MODULE_VSNOOP ? ", or 'vsnoopctl doctor' if that fails" : "");
	fail(EXIT_FAILURE, "cannot %s: %s", task, strerror(-error));
}
