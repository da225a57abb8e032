// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "guests/tap.h"
#include "watch/process.h"

int process_find_cards(pid_t pid, struct guest *guest)
{
	scoped_char *process = format(ROOT "/proc/%d", pid), *path = format("%s/fd", process);
	DIR *fds = opendir(path);
	const struct dirent *fd;
	struct open_tap tap;

	if (!fds)
		return errno;
	guest_clear_cards(guest);
	while ((fd = readdir(fds)))
		if (tap_of_descriptor(process, fd->d_name, &tap))
			guest_add_card(guest, *tap.name ? tap.name : NULL, tap.ifindex);
	closedir(fds);
	guest_set_netns(guest, pid);
	return 0;
}

/* xl takes any unique start of a command's name; "migrate" is the start of another. */
static const char *reason_of_command(const char *command)
{
	if (same(command, "migrate"))
		return FOR_MIGRATION;
	if (strlen(command) >= strlen("sa") && starts_with("save", command))
		return FOR_SAVE;
	if (strlen(command) >= strlen("rem") && starts_with("remus", command))
		return FOR_SNAPSHOT;
	return NULL;
}

/* The command line is: xl [OPTION...] COMMAND [OPTION...] DOMAIN ... */
static const char *reason_of_xl(const char *pid, const char *domid, const char *name)
{
	scoped_char *path = format(ROOT "/proc/%s/cmdline", pid);
	size_t length = 0;
	scoped_char *words = read_file(path, &length);
	const char *command = NULL;
	struct stat owner;

	/* Any user can give a process that name. */
	if (!words || !same(basename(words), "xl") || stat(path, &owner) ||
	    owner.st_uid != geteuid())
		return NULL;
	for (char *word = words; (word += strlen(word) + 1) < words + length;) {
		if (command && (same(word, domid) || same(word, name)))
			return reason_of_command(command);
		if (!command && *word != '-')
			command = word;
	}
	return NULL;
}

pid_t process_find_xl(unsigned int domid, const char *name, const char **reason)
{
	scoped_char *number = format("%u", domid);
	DIR *processes = opendir(ROOT "/proc");
	const struct dirent *process;
	pid_t pid = 0;

	if (!processes)
		return 0;
	while (!pid && (process = readdir(processes))) {
		if (!atoi(process->d_name))
			continue;
		*reason = reason_of_xl(process->d_name, number, name);
		if (*reason)
			pid = atoi(process->d_name);
	}
	closedir(processes);
	return pid;
}
