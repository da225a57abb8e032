// SPDX-License-Identifier: GPL-2.0
/* Each run is a process of its own, since it may wait for a name or fail on a bad file. */
#include <net/if.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "watch/log.h"
#include "watch/reapply.h"

#define MAX_RUNNING 8

/* @child is 0 unless it runs. @due says that it must run, or run again. */
struct job {
	unsigned int ifindex;
	char name[IF_NAMESIZE];
	pid_t child;
	bool due;
};

static struct job *jobs;
static size_t job_count;

void reapply_port(unsigned int ifindex, const char *name)
{
	struct job *job = NULL;

	for (size_t i = 0; i < job_count; i++)
		if (jobs[i].ifindex == ifindex)
			job = &jobs[i];
	if (!job)
		job = append(&jobs, &job_count, sizeof(*job));
	job->ifindex = ifindex;
	job->due = true;
	snprintf(job->name, sizeof(job->name), "%s", name ?: "");
}

static void start(struct job *job)
{
	scoped_char *ifindex = format("%u", job->ifindex);
	char *const argv[] = { "vsnoopctl", "apply", "--ifindex", ifindex, "--quiet", NULL };
	posix_spawnattr_t attributes;
	sigset_t none;
	int error;

	sigemptyset(&none);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
	error = posix_spawn(&job->child, "/proc/self/exe", NULL, &attributes, argv, environ);
	posix_spawnattr_destroy(&attributes);
	job->due = false;
	if (error) {
		job->child = 0;
		log_line(LOG_WARNING, "%s: cannot run 'vsnoopctl apply': %s", job->name,
			 strerror(error));
	}
}

static void collect(struct job *job)
{
	int status = 0;

	if (!job->child || !waitpid(job->child, &status, WNOHANG))
		return;
	job->child = 0;
	if (status)
		log_line(LOG_WARNING, "%s: the configuration could not be applied", job->name);
}

void reapply_update(void)
{
	size_t running = 0, kept = 0;

	for (size_t i = 0; i < job_count; i++) {
		collect(&jobs[i]);
		running += !!jobs[i].child;
	}
	for (size_t i = 0; i < job_count; i++) {
		if (jobs[i].due && !jobs[i].child && running < MAX_RUNNING) {
			start(&jobs[i]);
			running += !!jobs[i].child;
		}
		if (jobs[i].due || jobs[i].child)
			jobs[kept++] = jobs[i];
	}
	job_count = kept;
}
