// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <sys/stat.h>

#include "guests/tap.h"
#include "kernel/state.h"

#define PROC ROOT "/proc"
/* A task directory has a link for each thread, and these two. */
#define DIRECTORY_LINKS 2

static glob_t list(const char *directory, const char *pattern)
{
	scoped_char *path = format("%s/%s", directory, pattern);
	glob_t found = {};

	glob(path, GLOB_NOSORT, NULL, &found);
	return found;
}

static __u32 netns_of(const char *process)
{
	scoped_char *path = format("%s/ns/net", process);
	struct stat status;

	return stat(path, &status) ? 0 : status.st_ino;
}

/* The names of QEMU's, Firecracker's and Cloud Hypervisor's vCPU threads. */
static bool is_vcpu(const char *thread)
{
	scoped_char *name = read_file_in(thread, "comm");

	return name && (starts_with(name, "CPU ") || strstr(name, "vcpu"));
}

static void add_thread(struct vcpus *vcpus, const char *thread)
{
	scoped_char *statistics = read_file_in(thread, "schedstat");
	scoped_char *cgroups = read_file_in(thread, "cgroup");
	__u64 run_ns, steal_ns;

	if (!statistics || sscanf(statistics, "%llu %llu", &run_ns, &steal_ns) != 2)
		return;
	vcpus->known = true;
	vcpus->run_us += run_ns / 1000;
	vcpus->steal_us += steal_ns / 1000;
	if (cgroups)
		cpu_cap_find(&vcpus->cap, cgroups);
}

/* QEMU names its threads only with debug-threads=on. Without names, all of them count. */
static void read_threads(struct vcpus *vcpus, const char *process)
{
	glob_t threads = list(process, "task/[0-9]*");

	for (size_t i = 0; i < threads.gl_pathc; i++)
		if (is_vcpu(threads.gl_pathv[i]))
			add_thread(vcpus, threads.gl_pathv[i]);
	for (size_t i = vcpus->known ? threads.gl_pathc : 0; i < threads.gl_pathc; i++)
		add_thread(vcpus, threads.gl_pathv[i]);
	globfree(&threads);
}

/* Returns the port that @descriptor, a link in /proc/PID/fd, is the guest's end of, or NULL. */
static struct object *port_of(const struct state *state, const char *process,
			      const char *descriptor)
{
	struct open_tap tap;

	if (!tap_of_descriptor(process, strrchr(descriptor, '/') + 1, &tap))
		return NULL;
	/* A process may have been handed a tap of the host's namespace. */
	if (!*tap.name)
		return state_find(state, VSNOOP_SCOPE_PORT, netns_of(process), tap.ifindex) ?:
		       state_find(state, VSNOOP_SCOPE_PORT, 0, tap.ifindex);
	return state_find_name(state, netns_of(process), tap.name) ?:
	       state_find_name(state, 0, tap.name);
}

static void read_process(struct state *state, const char *process)
{
	scoped_char *tasks = format("%s/task", process);
	struct stat status;
	glob_t descriptors;

	/* Every hypervisor has several threads, so most processes cost only this. */
	if (stat(tasks, &status) || status.st_nlink == DIRECTORY_LINKS + 1)
		return;
	descriptors = list(process, "fd/[0-9]*");
	for (size_t i = 0; i < descriptors.gl_pathc; i++) {
		struct object *port = port_of(state, process, descriptors.gl_pathv[i]);

		if (port && !port->vcpus.known)
			read_threads(&port->vcpus, process);
	}
	globfree(&descriptors);
}

void vcpus_load(struct state *state)
{
	glob_t processes = list(PROC, "[0-9]*");

	for (size_t i = 0; i < processes.gl_pathc; i++)
		read_process(state, processes.gl_pathv[i]);
	globfree(&processes);
}
