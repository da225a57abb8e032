// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "watch/gate.h"
#include "watch/log.h"
#include "watch/loop.h"

#define PASSING_MS 5000
/*
 * A guest can make libvirt write its status, and can be slow to drain. So that it cannot stall
 * libvirt at will, its waits may take only one part in this many of the time.
 */
#define WAIT_SHARE 10

bool gates_enabled;

static void enter(struct gate *gate, enum gate_state state)
{
	if (gate->state == GATE_SHUT || gate->state == GATE_WAITING) {
		fcntl(gate->fd, F_SETLEASE, F_UNLCK);
		close(gate->fd);
	}
	gate->state = state;
	gate->since_ms = now_ms();
}

/* All gates tend to fail for the same reason, so say it once. */
static void complain(const char *path, int error)
{
	static int last_error;

	if (error != last_error)
		log_line(LOG_WARNING, "cannot put a lease on %s: %s; %s", path, strerror(error),
			 "a save will not wait for the drain");
	last_error = error;
}

static bool is_at(const struct gate *gate, const char *path)
{
	struct stat ours, named;

	return !fstat(gate->fd, &ours) && !lstat(path, &named) && ours.st_ino == named.st_ino;
}

void gate_shut(struct gate *gate, const char *path)
{
	scoped_char *old_path = gate->path;
	int fd;

	gate->path = copy(path);
	if ((gate->state == GATE_SHUT || gate->state == GATE_WAITING) && is_at(gate, path))
		return;
	enter(gate, GATE_OFF);
	if (!gates_enabled)
		return;
	fd = open(path, O_RDONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
	if (fd >= 0 && !fcntl(fd, F_SETLEASE, F_RDLCK)) {
		gate->fd = fd;
		enter(gate, GATE_SHUT);
		return;
	}
	/* The toolstack has the file open already. */
	if (errno == EAGAIN)
		enter(gate, GATE_PASSING);
	else if (errno != ENOENT)
		complain(path, errno);
	if (fd >= 0)
		close(fd);
}

void gate_check(struct gate *gate)
{
	if (gate->state == GATE_SHUT && fcntl(gate->fd, F_GETLEASE) != F_RDLCK) {
		gate->state = GATE_WAITING;
		gate->since_ms = now_ms();
	}
}

static __u64 debt_ms(const struct gate *gate)
{
	return gate->repaid_ms > gate->since_ms ? gate->repaid_ms - gate->since_ms : 0;
}

__u64 gate_deadline(const struct gate *gate, __u64 limit_ms)
{
	__u64 used_ms = debt_ms(gate) / WAIT_SHARE;

	return gate->since_ms + (limit_ms > used_ms ? limit_ms - used_ms : 0);
}

void gate_open(struct gate *gate)
{
	gate->repaid_ms = gate->since_ms + debt_ms(gate) + (now_ms() - gate->since_ms) * WAIT_SHARE;
	enter(gate, GATE_PASSING);
	loop_wake_at(gate->since_ms + PASSING_MS);
}

void gate_expire(struct gate *gate)
{
	while (gate->state == GATE_PASSING && loop_is_due(gate->since_ms + PASSING_MS))
		gate_shut(gate, gate->path);
}

void gate_unlink(struct gate *gate)
{
	gate_check(gate);
	if (gate->state == GATE_SHUT && is_at(gate, gate->path))
		unlink(gate->path);
}

void gate_free(struct gate *gate)
{
	enter(gate, GATE_OFF);
	free(gate->path);
	gate->path = NULL;
}
