// SPDX-License-Identifier: GPL-2.0
/* libslirp has the TCP of 4.4BSD. It maps its own address to the loopback by itself. */
#include <err.h>
#include <poll.h>
#include <slirp/libslirp.h>
#include <time.h>

#include "stack.h"

#define MAX_FDS 64

static struct pollfd fds[MAX_FDS];
static int nr_fds;

static const struct {
	int slirp, poll;
} flags[] = {
	{ SLIRP_POLL_IN, POLLIN }, { SLIRP_POLL_OUT, POLLOUT }, { SLIRP_POLL_PRI, POLLPRI },
	{ SLIRP_POLL_ERR, POLLERR }, { SLIRP_POLL_HUP, POLLHUP },
};

static int add_poll(int fd, int events, void *unused)
{
	if (nr_fds == MAX_FDS)
		errx(1, "too many connections");
	fds[nr_fds] = (struct pollfd){ .fd = fd };
	for (size_t i = 0; i < sizeof(flags) / sizeof(*flags); i++)
		fds[nr_fds].events |= events & flags[i].slirp ? flags[i].poll : 0;
	return nr_fds++;
}

static int get_revents(int index, void *unused)
{
	int events = 0;

	for (size_t i = 0; i < sizeof(flags) / sizeof(*flags); i++)
		events |= fds[index].revents & flags[i].poll ? flags[i].slirp : 0;
	return events;
}

static ssize_t send_packet(const void *frame, size_t size, void *unused)
{
	frame_send(frame, size);
	return size;
}

static void guest_error(const char *message, void *unused)
{
	warnx("%s", message);
}

static int64_t clock_get_ns(void *unused)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* The only timer sends router advertisements, which are not wanted. */
static void *timer_new(SlirpTimerCb callback, void *argument, void *unused)
{
	return NULL;
}

static void timer_mod(void *timer, int64_t expiry, void *unused)
{
}

/* The set of descriptors is made anew for each poll(). */
static void ignore_fd(int fd, void *unused)
{
}

static void notify(void *unused)
{
}

static const SlirpCb callbacks = {
	.send_packet = send_packet,
	.guest_error = guest_error,
	.clock_get_ns = clock_get_ns,
	.timer_new = timer_new,
	.timer_mod = timer_mod,
	.register_poll_fd = ignore_fd,
	.unregister_poll_fd = ignore_fd,
	.notify = notify,
};

static Slirp *create(void)
{
	SlirpConfig config = {
		.version = 1,
		.in_enabled = !options.ipv6,
		.in6_enabled = options.ipv6,
		.vnetmask.s_addr = htonl(IN_CLASSC_NET),
		.vprefix_len = 64,
		.if_mtu = STACK_MTU,
		.if_mru = STACK_MTU,
	};

	if (inet_pton(AF_INET, options.address, &config.vhost) != 1 &&
	    inet_pton(AF_INET6, options.address, &config.vhost6) != 1)
		errx(2, "'%s' is not an address", options.address);
	config.vnetwork.s_addr = config.vhost.s_addr & config.vnetmask.s_addr;
	config.vprefix_addr6 = config.vhost6;
	return slirp_new(&config, &callbacks, NULL);
}

void stack_run(void)
{
	Slirp *slirp = create();

	for (;;) {
		uint32_t timeout = UINT32_MAX;
		size_t size;

		nr_fds = 0;
		add_poll(options.link, SLIRP_POLL_IN, NULL);
		slirp_pollfds_fill(slirp, &timeout, add_poll, NULL);
		if (poll(fds, nr_fds, timeout) < 0)
			err(1, "cannot wait for frames");
		slirp_pollfds_poll(slirp, 0, get_revents, NULL);
		if (fds[0].revents) {
			const void *frame = frame_receive(&size);

			slirp_input(slirp, frame, size);
		}
	}
}
