// SPDX-License-Identifier: GPL-2.0
/*
 * relay FD FD [WAIT_US ROUND_US]
 *
 * Copies frames between two open taps, as a hypervisor does between a host's tap and its guest.
 * While the process is stopped, frames wait in the taps' rings. They also wait for the first
 * WAIT_US of every ROUND_US of the monotonic clock, as they do for a guest that shares its CPU.
 */
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define BATCH 32

static void forward(struct pollfd *from, const struct pollfd *to)
{
	static char frame[1 << 17];

	for (int i = 0; i < BATCH; i++) {
		ssize_t size = read(from->fd, frame, sizeof(frame));

		if (size < 0) {
			/* A deleted tap reports an error for ever. */
			if (errno != EAGAIN)
				from->fd = -1;
			return;
		}
		/* A tap that is down or short of memory loses frames, like any link. */
		if (write(to->fd, frame, size) < 0 && errno == EINVAL)
			warn("a frame of %zd bytes was refused", size);
	}
}

static void await_turn(long long wait_us, long long round_us)
{
	struct timespec now;
	long long into_round;

	clock_gettime(CLOCK_MONOTONIC, &now);
	into_round = (now.tv_sec * 1000000LL + now.tv_nsec / 1000) % round_us;
	if (into_round < wait_us)
		usleep(wait_us - into_round);
}

int main(int argc, char **argv)
{
	long long wait_us = argc == 5 ? atoll(argv[3]) : 0;
	long long round_us = argc == 5 ? atoll(argv[4]) : 0;
	struct pollfd taps[2];

	if (argc != 3 && (wait_us <= 0 || round_us <= wait_us))
		errx(2, "usage: relay FD FD [WAIT_US ROUND_US], with 0 < WAIT_US < ROUND_US");
	for (int i = 0; i < 2; i++)
		taps[i] = (struct pollfd){ .fd = atoi(argv[i + 1]), .events = POLLIN };

	for (;;) {
		if (poll(taps, 2, -1) < 0)
			err(1, "cannot wait for frames");
		if (wait_us)
			await_turn(wait_us, round_us);
		for (int i = 0; i < 2; i++) {
			if (taps[i].revents)
				forward(&taps[i], &taps[!i]);
			/* So does a tap that is down, until it is up again. */
			if (taps[i].revents & POLLERR)
				usleep(10000);
		}
	}
}
