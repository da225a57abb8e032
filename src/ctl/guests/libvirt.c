// SPDX-License-Identifier: GPL-2.0
/*
 * libvirt keeps a status file for each running guest. Asking the daemon would
 * deadlock when vsnoopctl runs in one of its hooks.
 */
#include <dirent.h>
#include <errno.h>
#include <expat.h>

#include "guests/libvirt.h"

/* @path names the open elements, as in /domstatus/domain. The name precedes the devices. */
struct reader {
	struct domains *domains;
	struct libvirt_status *status;
	char *path;
	char *name;
};

static void extend(char **text, const char *separator, const char *more, int length)
{
	scoped_char *old = *text;

	*text = format("%s%s%.*s", old, separator, length, more);
}

static void on_attribute(struct reader *reader, const char *name, const char *value)
{
	struct libvirt_status *status = reader->status;

	if (same(reader->path, "/domstatus/domain/devices/interface/target") && same(name, "dev"))
		domains_add(reader->domains, reader->name, value);
	else if (same(reader->path, "/domstatus/job") && same(name, "async"))
		snprintf(status->job, sizeof(status->job), "%s", value);
	else if (same(reader->path, "/domstatus") && same(name, "pid"))
		status->pid = atoi(value);
	else if (same(reader->path, "/domstatus") && same(name, "state"))
		status->running = same(value, "running");
}

static void on_start(void *context, const char *element, const char **attributes)
{
	struct reader *reader = context;

	extend(&reader->path, "/", element, strlen(element));
	for (; *attributes; attributes += 2)
		on_attribute(reader, attributes[0], attributes[1]);
}

static void on_text(void *context, const char *text, int length)
{
	struct reader *reader = context;

	if (same(reader->path, "/domstatus/domain/name"))
		extend(&reader->name, "", text, length);
}

static void on_end(void *context, const char *element)
{
	struct reader *reader = context;

	if (same(reader->path, "/domstatus/domain/name"))
		domains_add(reader->domains, reader->name, NULL);
	*strrchr(reader->path, '/') = '\0';
}

int libvirt_read_status(struct domains *domains, const char *path, struct libvirt_status *status)
{
	struct reader reader = { .domains = domains, .status = status };
	size_t length;
	scoped_char *xml = read_file(path, &length);
	XML_Parser parser;
	bool parsed;

	*status = (struct libvirt_status){};
	if (!xml)
		return errno;
	reader.path = copy("");
	reader.name = copy("");
	parser = need(XML_ParserCreate(NULL));
	XML_SetUserData(parser, &reader);
	XML_SetElementHandler(parser, on_start, on_end);
	XML_SetCharacterDataHandler(parser, on_text);
	parsed = XML_Parse(parser, xml, length, true) == XML_STATUS_OK;
	XML_ParserFree(parser);
	free(reader.path);
	free(reader.name);
	return parsed ? 0 : EBADMSG;
}

void domains_from_libvirt(struct domains *domains, const char *directory)
{
	DIR *files = opendir(directory);
	const struct dirent *file;

	if (!files) {
		if (errno != ENOENT)
			domains->error = errno;
		return;
	}
	while ((file = readdir(files))) {
		scoped_char *path = format("%s/%s", directory, file->d_name);
		struct libvirt_status status;
		int error;

		if (!ends_with(path, ".xml"))
			continue;
		error = libvirt_read_status(domains, path, &status);
		if (error && error != ENOENT)
			domains->error = error;
	}
	closedir(files);
}
