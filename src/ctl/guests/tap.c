// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <unistd.h>

#include "guests/tap.h"

bool tap_of_descriptor(const char *process, const char *fd, struct open_tap *tap)
{
	scoped_char *link = format("%s/fd/%s", process, fd), *info_name = NULL, *info = NULL;
	char target[PATH_MAX] = "";
	const char *line;

	*tap = (struct open_tap){};
	if (readlink(link, target, sizeof(target) - 1) < 0)
		return false;
	if (sscanf(target, "/dev/tap%u", &tap->ifindex) == 1)
		return true;
	if (!ends_with(target, "/tun"))
		return false;
	info_name = format("fdinfo/%s", fd);
	info = read_file_in(process, info_name);
	line = info ? strstr(info, "\niff:") : NULL;
	return line && sscanf(line, " iff:%*[\t]%15[^\n]", tap->name) == 1;
}
