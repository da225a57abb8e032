// SPDX-License-Identifier: GPL-2.0
/*
 * `vsnoopctl watch`. Each source keeps a list of its guests and marks those that are about to
 * leave. After every wake-up, drains.c makes the module's leases match these marks.
 */
#include <signal.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "commands/commands.h"
#include "kernel/leases.h"
#include "watch/alive.h"
#include "watch/drains.h"
#include "watch/guest.h"
#include "watch/log.h"
#include "watch/loop.h"
#include "watch/reapply.h"
#include "watch/systemd.h"

#define EVENT_BUFFER_BYTES (4 << 20)

static const struct source *const sources[] = {
	&libvirt_source, &proxmox_source, &qemu_source, &xen_source,
};

static struct waker signal_waker, event_waker;
static struct events events;
static bool ports_changed, stopping;

static void on_signal(void *unused)
{
	struct signalfd_siginfo info;

	if (read(signal_waker.fd, &info, sizeof(info)) != sizeof(info))
		return;
	if (info.ssi_signo == SIGIO) {
		for_each_guest(guest, guest, NULL)
			gate_check(&guest->gate);
	}
	stopping |= info.ssi_signo == SIGTERM || info.ssi_signo == SIGINT;
}

static void catch_signals(void)
{
	static const int caught[] = { SIGTERM, SIGINT, SIGIO, SIGCHLD };
	sigset_t signals;

	signal(SIGPIPE, SIG_IGN);
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(caught); i++)
		sigaddset(&signals, caught[i]);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	signal_waker.ready = on_signal;
	loop_add(&signal_waker, signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC), EPOLLIN);
}

static void on_event(const struct event *event, void *unused)
{
	drains_note_event(event);
	ports_changed |= event->kind != EVENT_DRAINED;
	/* The configuration is for our own namespace only. */
	if (event->kind == EVENT_PORT_NEW && !event->netns)
		reapply_port(event->ifindex, event->name);
	else if (event->kind == EVENT_MODULE_LOADED)
		log_line(LOG_INFO, "the module was loaded");
	else if (event->kind == EVENT_MODULE_UNLOADED)
		log_line(LOG_INFO, "the module was unloaded");
	else if (event->kind == EVENT_OVERRUN)
		log_line(LOG_WARNING, "events were lost; %s",
			 "if a port has changed its bridge, run 'vsnoopctl apply'");
}

static void on_events(void *unused)
{
	events_read(&events, on_event, NULL);
}

static void subscribe(void)
{
	int size = EVENT_BUFFER_BYTES;

	events_open(&events);
	setsockopt(events.socket, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size));
	event_waker.ready = on_events;
	loop_add(&event_waker, events.socket, EPOLLIN);
}

/* Each guest takes a descriptor or two. */
static void raise_file_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return;
	limit.rlim_cur = limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
}

/* Returns whether every guest that is known to leave has its leases. */
static bool update(void)
{
	bool complete;

	for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
		if (ports_changed && sources[i]->ports_changed)
			sources[i]->ports_changed();
		sources[i]->update();
	}
	ports_changed = false;
	complete = drains_update();
	reapply_update();
	return complete;
}

static bool is_starting(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(sources); i++)
		if (sources[i]->is_starting && sources[i]->is_starting())
			return true;
	return false;
}

int cmd_watch(void)
{
	bool ready = false, stored = false;
	int leases;

	systemd_start();
	watcher_claim();
	catch_signals();
	raise_file_limit();
	gates_enabled = !options.has_timeout || options.timeout_ms;
	leases = leases_open();
	drains_start(leases);
	subscribe();
	for (size_t i = 0; i < ARRAY_SIZE(sources); i++)
		sources[i]->start();
	for (; !stopping; loop_wait()) {
		bool complete = update();

		/* The leases of the watcher before us end only once we have our own. */
		if (!stored && complete && !is_starting()) {
			systemd_store_leases(leases);
			stored = true;
		}
		if (!ready) {
			watcher_announce();
			systemd_ready();
			log_line(LOG_INFO, "watching for migrations, saves and snapshots");
			ready = true;
		}
	}
	return EXIT_SUCCESS;
}
