// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "guests/capture.h"

#define POLL_US 2000

/* Returns 0 or an errno. */
static int spawn(pid_t *child, char *const *argv, int out, int err)
{
	posix_spawn_file_actions_t actions;
	int error;

	/* If SIGCHLD is ignored, the exit status is lost. */
	signal(SIGCHLD, SIG_DFL);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO);
	posix_spawn_file_actions_adddup2(&actions, err, STDERR_FILENO);
	error = posix_spawnp(child, *argv, &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

/* Returns false if the child had to be killed. */
static bool await_exit(pid_t child, unsigned int timeout_s, int *status)
{
	__u64 deadline = now_ms() + timeout_s * 1000;

	while (!waitpid(child, status, WNOHANG)) {
		if (now_ms() >= deadline) {
			kill(child, SIGKILL);
			waitpid(child, status, 0);
			return false;
		}
		usleep(POLL_US);
	}
	return true;
}

static char *read_and_close(int fd)
{
	off_t size = lseek(fd, 0, SEEK_END);
	char *text = need(calloc(size + 1, 1));

	if (pread(fd, text, size, 0) != size)
		fail(EXIT_FAILURE, "cannot read a program's output: %s", strerror(errno));
	close(fd);
	return text;
}

/* The output goes to files in memory, which unlike pipes never block the program. */
char *capture(char *const *argv, unsigned int timeout_s, char **output)
{
	int out = memfd_create("stdout", MFD_CLOEXEC), err = memfd_create("stderr", MFD_CLOEXEC);
	scoped_char *complaint = NULL;
	int error, status = 0;
	bool finished;
	pid_t child;

	if (out < 0 || err < 0)
		fail(EXIT_FAILURE, "cannot run %s: %s", *argv, strerror(errno));
	error = spawn(&child, argv, out, err);
	finished = !error && await_exit(child, timeout_s, &status);
	*output = read_and_close(out);
	complaint = read_and_close(err);
	if (error)
		return format("cannot run %s: %s", *argv, strerror(error));
	if (!finished)
		return format("%s did not answer within %u s", *argv, timeout_s);
	if (status && *complaint)
		return need(strndup(complaint, strcspn(complaint, "\n")));
	return status ? format("%s failed", *argv) : NULL;
}
