// SPDX-License-Identifier: GPL-2.0
/*
 * Xen has two signals.
 *
 * `xl save` and `xl migrate` begin by reading the guest's configuration under a lock file, which
 * is our gate. If such an xl is running, the guest is drained until that exits.
 *
 * Every toolstack asks a guest to suspend by a write to control/shutdown in XenStore. That comes
 * only just before the guest stops, and nothing in XenStore says when it runs again.
 */
#include <errno.h>
#include <glob.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "guests/xenstore.h"
#include "watch/folder.h"
#include "watch/log.h"
#include "watch/process.h"
#include "watch/xenstore_watch.h"

#define DIRECTORY ROOT "/var/lib/xen"
#define CONFIG_PREFIX DIRECTORY "/userdata-d."
#define CONFIG_SUFFIX ".libxl-json"
#define RECONNECT_MS 5000
/* libxl gives a guest this long to suspend. */
#define SUSPEND_MS 60000
#define RECHECK_MS 5000

/**
 * struct xen_domain - a guest with a vif
 * @guest: the guest
 * @id: its domid
 * @xl: a pidfd of the xl that saves or migrates it
 * @watched: XenStore has been asked to watch it
 * @primed: the event that each new watch fires has come
 * @recheck_ms: after a request to suspend, when to look whether it runs; else 0
 * @packets: that it had sent at the last look, or -1 before the first
 */
struct xen_domain {
	struct guest guest;
	unsigned int id;
	struct waker xl;
	bool watched;
	bool primed;
	__u64 recheck_ms;
	long long packets;
};

static struct folder folder;
/* When to try XenStore again, or 0. */
static __u64 reconnect_ms;

static struct xen_domain *domain_find(unsigned int id)
{
	for_each_guest(xen_domain, domain, &xen_source)
		if (domain->id == id)
			return domain;
	return NULL;
}

static void on_xl_exit(void *context)
{
	struct xen_domain *domain = context;

	loop_remove(&domain->xl);
	domain->guest.reason = NULL;
}

/* xl renames a guest while it migrates, so this is read anew. The last name stays if it fails. */
static void read_name(struct xen_domain *domain)
{
	struct link vif = { .xen_domid = domain->id };
	struct xenstore store;

	if (xenstore_open(&store, &(struct links){ &vif, 1 }))
		return;
	if (!xenstore_ask(&store, XS_READ, "/local/domain/%u/name", domain->id)) {
		free(domain->guest.name);
		if (ends_with(store.reply, "--migratedaway"))
			store.reply[strlen(store.reply) - strlen("--migratedaway")] = '\0';
		domain->guest.name = copy(store.reply);
	}
	close(store.fd);
}

/* Returns whether an xl is moving the guest. */
static bool follow_xl(struct xen_domain *domain)
{
	const char *reason;
	pid_t pid;
	int fd;

	if (domain->xl.fd >= 0)
		return true;
	read_name(domain);
	pid = process_find_xl(domain->id, domain->guest.name, &reason);
	fd = pid ? syscall(SYS_pidfd_open, pid, 0) : -1;
	if (fd < 0)
		return false;
	loop_add(&domain->xl, fd, EPOLLIN);
	domain->guest.reason = reason;
	domain->recheck_ms = 0;
	return true;
}

/* The guest clears the node at once, so its value tells nothing. */
static void on_shutdown_write(unsigned int id)
{
	struct xen_domain *domain = domain_find(id);

	if (!domain)
		return;
	/* A guest can write the node too, and must not keep us busy by that. */
	if (domain->primed && (domain->recheck_ms || !follow_xl(domain))) {
		domain->guest.reason = "a request to suspend or shut down";
		domain->recheck_ms = now_ms() + SUSPEND_MS;
		domain->packets = -1;
	}
	domain->primed = true;
}

/* A guest that is still sending, long after it was asked to suspend, is running. */
static void recheck(struct xen_domain *domain)
{
	long long packets = 0;

	for (size_t i = 0; i < domain->guest.card_count; i++) {
		scoped_char *path = format(ROOT "/sys/class/net/%s/statistics/rx_packets",
					   domain->guest.cards[i].name);
		scoped_char *number = read_file(path, NULL);

		packets += number ? atoll(number) : 0;
	}
	domain->recheck_ms = now_ms() + RECHECK_MS;
	if (domain->packets >= 0 && packets > domain->packets) {
		domain->guest.reason = NULL;
		domain->recheck_ms = 0;
	}
	domain->packets = packets;
}

/* The lock file has the same DOMID.UUID in its name as the configuration. */
static void shut_gate(struct xen_domain *domain)
{
	scoped_char *pattern = format(CONFIG_PREFIX "%u.*" CONFIG_SUFFIX, domain->id);
	struct timespec newest = {};
	scoped_char *lock = NULL;
	glob_t configs = {};

	glob(pattern, 0, NULL, &configs);
	/* A crash of the host leaves the files of earlier guests with this domid. */
	for (size_t i = 0; i < configs.gl_pathc; i++) {
		const char *key = configs.gl_pathv[i] + strlen(CONFIG_PREFIX);
		struct stat status;

		if (stat(configs.gl_pathv[i], &status) || status.st_mtim.tv_sec < newest.tv_sec)
			continue;
		newest = status.st_mtim;
		free(lock);
		lock = format(DIRECTORY "/userdata-l.%.*s.domain-userdata-lock",
			      (int)(strlen(key) - strlen(CONFIG_SUFFIX)), key);
	}
	globfree(&configs);
	if (lock)
		gate_shut(&domain->guest.gate, lock);
	else
		gate_free(&domain->guest.gate);
	/* An xl may have come while the gate was open. */
	follow_xl(domain);
}

static void on_file(const char *file)
{
	struct xen_domain *domain;
	unsigned int id;

	domain = sscanf(file, "userdata-%*[dl].%u.", &id) == 1 ? domain_find(id) : NULL;
	if (domain)
		shut_gate(domain);
}

static void add_vif(const struct link *vif)
{
	scoped_char *emulated = format("%s-emu", vif->name);
	struct xen_domain *domain = domain_find(vif->xen_domid);

	if (!domain) {
		scoped_char *name = format("domain %u", vif->xen_domid);

		domain = guest_add(&xen_source, name, sizeof(*domain));
		domain->id = vif->xen_domid;
		domain->xl = (struct waker){ -1, on_xl_exit, domain };
		shut_gate(domain);
	}
	guest_add_card(&domain->guest, vif->name, 0);
	/* An HVM guest's emulated card has a tap beside the vif. */
	guest_add_card(&domain->guest, emulated, 0);
}

static void forget(struct xen_domain *domain)
{
	if (domain->watched)
		shutdown_watch(domain->id, false);
	loop_remove(&domain->xl);
	/* libxl checks that the lock file which it has opened still has its name. */
	gate_unlink(&domain->guest.gate);
	guest_remove(&domain->guest);
}

static void watch_domains(const struct links *links)
{
	bool reconnect = !shutdown_watch_is_connected();
	int error = reconnect ? shutdown_watch_connect(links, on_shutdown_write) : 0;

	if (error && !reconnect_ms)
		log_line(LOG_WARNING, "cannot connect to XenStore: %s", strerror(-error));
	reconnect_ms = error ? now_ms() + RECONNECT_MS : 0;
	for_each_guest(xen_domain, domain, &xen_source) {
		if (domain->watched && !reconnect)
			continue;
		domain->watched = !error;
		domain->primed = false;
		shutdown_watch(domain->id, true);
	}
}

static void find_domains(void)
{
	struct links links = {};

	if (!exists(ROOT "/sys/bus/xen-backend"))
		return;
	links_load(&links);
	for_each_guest(guest, guest, &xen_source)
		guest_clear_cards(guest);
	for (size_t i = 0; i < links.count; i++)
		if (links.all[i].xen_domid)
			add_vif(&links.all[i]);
	for_each_guest(xen_domain, domain, &xen_source)
		if (!domain->guest.card_count)
			forget(domain);
	if (guest_next(&xen_source, NULL))
		watch_domains(&links);
	links_free(&links);
}

static void rescan(void)
{
	for_each_guest(xen_domain, domain, &xen_source)
		shut_gate(domain);
	find_domains();
}

static void start(void)
{
	folder = (struct folder){ DIRECTORY, IN_MOVED_TO | IN_DELETE, on_file, rescan };
	folder_watch(&folder);
}

static void update(void)
{
	if (guest_next(&xen_source, NULL) && !shutdown_watch_is_connected()) {
		if (!reconnect_ms || loop_is_due(reconnect_ms))
			find_domains();
		if (reconnect_ms)
			loop_wake_at(reconnect_ms);
	}
	for_each_guest(xen_domain, domain, &xen_source) {
		gate_expire(&domain->guest.gate);
		if (domain->guest.gate.state == GATE_WAITING)
			follow_xl(domain);
		while (domain->recheck_ms && loop_is_due(domain->recheck_ms))
			recheck(domain);
	}
}

const struct source xen_source = { start, find_domains, update };
