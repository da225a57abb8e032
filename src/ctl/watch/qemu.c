// SPDX-License-Identifier: GPL-2.0
/*
 * A QEMU without a toolstack has a second QMP monitor for us, NAME.sock in our directory. With
 * the capability "events" it announces each step of a migration there.
 */
#include <errno.h>
#include <json-c/json.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "watch/folder.h"
#include "watch/log.h"
#include "watch/process.h"

#define DIRECTORY ROOT "/run/vsnoop-qmp"
#define SUFFIX ".sock"
/* A socket is in the directory a moment before it listens. The pauses double. */
#define FIRST_RETRY_MS 10
#define ATTEMPTS 10
#define POLL_MS 200
#define STARTING_MS 10000

#define GREET "{'execute': 'qmp_capabilities'}"
#define ENABLE_EVENTS "{'execute': 'migrate-set-capabilities', 'id': 'events', " \
	"'arguments': {'capabilities': [{'capability': 'events', 'state': true}]}}"
#define QUERY "{'execute': 'query-migrate', 'id': 'migration'}" \
	"{'execute': 'query-status', 'id': 'state'}"

/**
 * struct monitor - a guest, and our connection to its QEMU
 * @guest: the guest
 * @waker: the connection
 * @parser: has the message that is being read
 * @inode: of the socket's file, since a new QEMU may take the name while the old one runs
 * @pid: of QEMU
 * @attempts: to connect
 * @found_ms: when the socket was found
 * @due_ms: when to connect or to ask again, or 0
 * @queries: that have no answer yet
 * @answered: one has had its answer
 * @has_events: the capability is set; QEMU refuses that during a migration
 * @migrating: the last word on the migration was that it runs
 */
struct monitor {
	struct guest guest;
	struct waker waker;
	struct json_tokener *parser;
	ino_t inode;
	pid_t pid;
	unsigned int attempts;
	__u64 found_ms;
	__u64 due_ms;
	unsigned int queries;
	bool answered;
	bool has_events;
	bool migrating;
};

static struct folder folder;

static void forget(struct monitor *monitor)
{
	loop_remove(&monitor->waker);
	json_tokener_free(monitor->parser);
	guest_remove(&monitor->guest);
}

/* A connection that has failed shows when it is read. */
static void query(struct monitor *monitor, const char *commands)
{
	send(monitor->waker.fd, commands, strlen(commands), MSG_NOSIGNAL);
	monitor->queries++;
	monitor->due_ms = 0;
}

static struct json_object *member(struct json_object *object, const char *name)
{
	struct json_object *value = NULL;

	json_object_object_get_ex(object, name, &value);
	return value;
}

static const char *text_of(struct json_object *object, const char *name)
{
	return json_object_get_string(member(object, name));
}

/* A status that a later QEMU adds counts as a running migration. */
static bool is_under_way(const char *status)
{
	return status && !same(status, "none") && !same(status, "completed") &&
	       !same(status, "failed") && !same(status, "cancelled");
}

static void find_cards(struct monitor *monitor)
{
	int error = process_find_cards(monitor->pid, &monitor->guest);

	if (error && (error != ENOENT || !monitor->pid))
		log_line(LOG_ERR, "%s: cannot find the ports of its QEMU, process %d: %s",
			 monitor->guest.name, monitor->pid, strerror(error));
}

static void set_leaving(struct monitor *monitor, bool leaving)
{
	if (leaving && !monitor->guest.reason)
		find_cards(monitor);
	monitor->guest.reason = leaving ? FOR_MIGRATION : NULL;
}

/* After a migration the guest is still here, stopped, until QEMU exits or is told to go on. */
static void on_run_state(struct monitor *monitor, const char *state)
{
	if (!monitor->queries || --monitor->queries)
		return;
	set_leaving(monitor, monitor->migrating || same(state, "finish-migrate") ||
		    same(state, "postmigrate"));
	if (!monitor->has_events)
		monitor->due_ms = now_ms() + POLL_MS;
	if (!monitor->answered)
		log_line(LOG_INFO, "%s: connected to its QEMU", monitor->guest.name);
	monitor->answered = true;
}

static void on_message(struct monitor *monitor, struct json_object *message)
{
	const char *event = text_of(message, "event"), *id = text_of(message, "id");
	const char *status = text_of(member(message, event ? "data" : "return"), "status");

	if (member(message, "QMP"))
		query(monitor, GREET ENABLE_EVENTS QUERY);
	else if (same(id, "events"))
		monitor->has_events = member(message, "return");
	else if (same(id, "state"))
		on_run_state(monitor, status);
	else if (same(id, "migration") || same(event, "MIGRATION"))
		monitor->migrating = is_under_way(status);

	if (monitor->migrating)
		set_leaving(monitor, true);
	else if (monitor->guest.reason && (same(event, "MIGRATION") || same(event, "RESUME")))
		query(monitor, QUERY);
}

static void on_data(void *context)
{
	struct monitor *monitor = context;
	char buffer[4096];
	ssize_t length = read(monitor->waker.fd, buffer, sizeof(buffer)), used = 0;

	while (used < length) {
		struct json_object *message;

		message = json_tokener_parse_ex(monitor->parser, buffer + used, length - used);
		if (json_tokener_get_error(monitor->parser) == json_tokener_continue)
			return;
		if (!message) {
			log_line(LOG_ERR, "%s: its socket does not speak QMP; use -qmp",
				 monitor->guest.name);
			forget(monitor);
			return;
		}
		used += json_tokener_get_parse_end(monitor->parser);
		on_message(monitor, message);
		json_object_put(message);
	}
	if (!length || (length < 0 && errno != EAGAIN))
		forget(monitor);
}

/* Returns 0 or a negative errno. */
static int connect_to(struct monitor *monitor)
{
	struct sockaddr_un address = { AF_UNIX };
	struct ucred peer = {};
	socklen_t size = sizeof(peer);
	int fd, error;

	if (snprintf(address.sun_path, sizeof(address.sun_path), DIRECTORY "/%s" SUFFIX,
		     monitor->guest.name) >= (int)sizeof(address.sun_path))
		return -ENAMETOOLONG;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -errno;
	if (connect(fd, (struct sockaddr *)&address, sizeof(address))) {
		error = -errno;
		close(fd);
		return error;
	}
	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size);
	monitor->pid = peer.pid;
	loop_add(&monitor->waker, fd, EPOLLIN);
	return 0;
}

static void on_due(struct monitor *monitor)
{
	int error;

	if (monitor->waker.fd >= 0) {
		query(monitor, ENABLE_EVENTS QUERY);
		return;
	}
	monitor->due_ms = 0;
	error = connect_to(monitor);
	if (error && error != -ENOENT && ++monitor->attempts < ATTEMPTS) {
		monitor->due_ms = now_ms() + (FIRST_RETRY_MS << monitor->attempts);
		loop_wake_at(monitor->due_ms);
	} else if (error) {
		log_line(LOG_WARNING, "%s: cannot connect to its QEMU: %s", monitor->guest.name,
			 strerror(-error));
		forget(monitor);
	}
}

static void on_file(const char *file)
{
	scoped_char *name = NULL, *path = format(DIRECTORY "/%s", file);
	struct monitor *monitor;
	struct stat status;

	if (!ends_with(file, SUFFIX) || stat(path, &status) || !S_ISSOCK(status.st_mode))
		return;
	name = need(strndup(file, strlen(file) - strlen(SUFFIX)));
	for_each_guest(monitor, known, &qemu_source) {
		if (!same(known->guest.name, name))
			continue;
		if (known->waker.fd < 0)
			forget(known);
		else if (known->inode == status.st_ino)
			return;
	}
	monitor = guest_add(&qemu_source, name, sizeof(*monitor));
	monitor->waker = (struct waker){ -1, on_data, monitor };
	monitor->parser = need(json_tokener_new());
	monitor->inode = status.st_ino;
	monitor->found_ms = now_ms();
	monitor->due_ms = monitor->found_ms;
}

static void rescan(void)
{
	folder_visit(&folder);
}

static void start(void)
{
	folder = (struct folder){ DIRECTORY, IN_CREATE | IN_MOVED_TO, on_file, rescan };
	folder_watch(&folder);
}

static void ports_changed(void)
{
	for_each_guest(monitor, monitor, &qemu_source)
		if (monitor->guest.reason)
			find_cards(monitor);
}

static void update(void)
{
	for_each_guest(monitor, monitor, &qemu_source)
		if (monitor->due_ms && loop_is_due(monitor->due_ms))
			on_due(monitor);
}

static bool is_starting(void)
{
	for_each_guest(monitor, monitor, &qemu_source)
		if (!monitor->answered && !loop_is_due(monitor->found_ms + STARTING_MS))
			return true;
	return false;
}

const struct source qemu_source = { start, ports_changed, update, is_starting };
