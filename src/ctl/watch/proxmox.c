// SPDX-License-Identifier: GPL-2.0
/*
 * Proxmox VE puts a lock into a guest's configuration before it migrates, hibernates or snapshots
 * the guest, whether a user or the HA manager asked for that. It renames the new file into place.
 *
 * /etc/pve is a FUSE file system, on which inotify reports only what this node does. That is
 * enough to see a lock come, since the node that runs a guest takes it. Any node may remove one.
 */
#include <errno.h>
#include <fcntl.h>

#include "watch/folder.h"
#include "watch/guest.h"
#include "watch/log.h"

#define MOUNT_POINT ROOT "/etc/pve"
/* A link to nodes/NODE/qemu-server. */
#define DIRECTORY MOUNT_POINT "/qemu-server"
#define FILE_EVENTS (IN_MOVE | IN_DELETE | IN_CLOSE_WRITE)
#define RECHECK_MS 2000

static const struct {
	const char *line;
	const char *reason;
} locks[] = {
	{ "migrate", FOR_MIGRATION },
	{ "suspending", FOR_SAVE },
	{ "suspended", FOR_SAVE },
	{ "snapshot", FOR_SNAPSHOT },
};

/* @recheck_ms is when to read the file again, or 0 if inotify will tell. */
struct proxmox_guest {
	struct guest guest;
	__u64 recheck_ms;
};

static struct folder folder;
static struct waker mounts = { -1 };

static const char *reason_in(char *config)
{
	char *line, lock[32];

	/* Sections, such as those of snapshots, follow the guest's own settings. */
	while ((line = strsep(&config, "\n")) && *line != '[') {
		if (sscanf(line, "lock: %31s", lock) != 1)
			continue;
		for (size_t i = 0; i < ARRAY_SIZE(locks); i++)
			if (same(lock, locks[i].line))
				return locks[i].reason;
	}
	return NULL;
}

static void reload(struct proxmox_guest *own)
{
	scoped_char *path = format(DIRECTORY "/%s.conf", own->guest.name);
	scoped_char *config = read_file(path, NULL);
	int error = errno;

	/*
	 * A guest with a port here and no file is in the middle of a migration: the file moves
	 * before the old QEMU exits, and after the new one starts. While the whole directory is
	 * missing, the cluster's file system is restarting, and the last answer stands.
	 */
	if (config)
		own->guest.reason = reason_in(config);
	else if (error == ENOENT && exists(DIRECTORY))
		own->guest.reason = FOR_MIGRATION;
	else if (folder.exists && !own->recheck_ms)
		log_line(LOG_WARNING, "cannot read %s: %s", path, strerror(error));
	own->recheck_ms = own->guest.reason || !config ? now_ms() + RECHECK_MS : 0;
}

static void on_file(const char *file)
{
	scoped_char *vmid = need(strndup(file, strcspn(file, ".")));
	struct proxmox_guest *own = guest_find(&proxmox_source, vmid);

	if (own && ends_with(file, ".conf"))
		reload(own);
}

static void find_guests(void)
{
	struct domains domains = {};
	struct links links = {};

	if (!exists(MOUNT_POINT))
		return;
	links_load(&links);
	domains_from_proxmox(&domains, &links);
	for (size_t i = 0; i < domains.count; i++) {
		const char *vmid = domains.all[i].domain;

		if (!guest_find(&proxmox_source, vmid))
			reload(guest_add(&proxmox_source, vmid, sizeof(struct proxmox_guest)));
	}
	for_each_guest(guest, guest, &proxmox_source) {
		guest_set_cards(guest, &domains);
		if (!guest->card_count)
			guest_remove(guest);
	}
	domains_free(&domains);
	links_free(&links);
}

static void on_mounts(void *unused)
{
	folder_check(&folder);
}

static void rescan(void)
{
	if (mounts.fd < 0 && exists(MOUNT_POINT)) {
		mounts.ready = on_mounts;
		loop_add(&mounts, open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC), EPOLLPRI);
		folder_check(&folder);
	}
	for_each_guest(proxmox_guest, own, &proxmox_source)
		reload(own);
	find_guests();
}

static void start(void)
{
	folder = (struct folder){ DIRECTORY, FILE_EVENTS, on_file, rescan };
	folder_watch(&folder);
}

static void ports_changed(void)
{
	/* On a new node the link's target is made later, where no watch of ours sees that. */
	folder_check(&folder);
	find_guests();
}

static void update(void)
{
	for_each_guest(proxmox_guest, own, &proxmox_source)
		while (own->recheck_ms && loop_is_due(own->recheck_ms))
			reload(own);
}

const struct source proxmox_source = { start, ports_changed, update };
