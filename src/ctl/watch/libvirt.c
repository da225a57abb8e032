// SPDX-License-Identifier: GPL-2.0
/*
 * libvirt's QEMU driver rewrites a guest's status file, NAME.xml, when a job begins and when it
 * ends. It writes NAME.xml.new and renames that, so the former is our gate. The files outlive
 * the daemon, and go only after QEMU has.
 */
#include <errno.h>

#include "guests/libvirt.h"
#include "watch/folder.h"
#include "watch/guest.h"
#include "watch/log.h"

#define DIRECTORY ROOT "/run/libvirt/qemu"
/* A guest often starts again at once, and libvirt must not lose the gate's file as it opens it. */
#define LINGER_MS 60000

/* @stopped_ms is when its status file went, or 0. */
struct libvirt_guest {
	struct guest guest;
	__u64 stopped_ms;
};

static const struct {
	const char *job;
	const char *reason;
} jobs[] = {
	{ "migration out", FOR_MIGRATION },
	{ "save", FOR_SAVE },
	{ "snapshot", FOR_SNAPSHOT },
	{ "dump", "a dump" },
};

static struct folder folder;

static void take_status(struct guest *guest, const struct libvirt_status *status,
			const struct domains *domains)
{
	guest->reason = NULL;
	for (size_t i = 0; i < ARRAY_SIZE(jobs); i++)
		if (same(status->job, jobs[i].job))
			guest->reason = jobs[i].reason;
	guest->paused = !status->running;
	guest_set_netns(guest, status->pid);
	guest_set_cards(guest, domains);
}

static void reload(struct libvirt_guest *own)
{
	scoped_char *path = format(DIRECTORY "/%s.xml", own->guest.name);
	scoped_char *gate = format("%s.new", path);
	struct libvirt_status status;
	struct domains domains = {};
	int error;

	/* Shut the gate first, so that a job either shows in the status or has yet to pass it. */
	gate_shut(&own->guest.gate, gate);
	error = libvirt_read_status(&domains, path, &status);
	own->stopped_ms = error != ENOENT ? 0 : own->stopped_ms ?: now_ms();
	if (!error || error == ENOENT)
		take_status(&own->guest, &status, &domains);
	else
		log_line(LOG_WARNING, "cannot read %s: %s", path,
			 error == EBADMSG ? "it is not well-formed XML" : strerror(error));
	domains_free(&domains);
}

static void on_file(const char *file)
{
	const char *suffix = ends_with(file, ".xml") ? ".xml" : ".xml.new";
	scoped_char *name = NULL, *path = format(DIRECTORY "/%s", file);
	struct libvirt_guest *own;

	if (!ends_with(file, suffix))
		return;
	name = need(strndup(file, strlen(file) - strlen(suffix)));
	own = guest_find(&libvirt_source, name);
	if (own || exists(path))
		reload(own ?: guest_add(&libvirt_source, name, sizeof(*own)));
}

static void rescan(void)
{
	for_each_guest(libvirt_guest, own, &libvirt_source)
		reload(own);
	folder_visit(&folder);
}

static void start(void)
{
	folder = (struct folder){ DIRECTORY, IN_MOVED_TO | IN_DELETE, on_file, rescan };
	folder_watch(&folder);
}

static void update(void)
{
	for_each_guest(libvirt_guest, own, &libvirt_source) {
		struct gate *gate = &own->guest.gate;

		/* What libvirt is about to write shows only after it has gone on. */
		gate_expire(gate);
		own->guest.unsure = gate->state == GATE_WAITING || gate->state == GATE_PASSING;
		if (own->stopped_ms && !own->guest.unsure &&
		    loop_is_due(own->stopped_ms + LINGER_MS)) {
			gate_unlink(gate);
			guest_remove(&own->guest);
		}
	}
}

const struct source libvirt_source = { .start = start, .update = update };
