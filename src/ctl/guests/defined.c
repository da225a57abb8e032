// SPDX-License-Identifier: GPL-2.0
#include <glob.h>
#include <regex.h>

#include "guests/defined.h"

/* libvirt calls a guest's file after its name, and Proxmox after its VMID. */
static void add_from_file_name(struct names *names, char *path)
{
	*strrchr(path, '.') = '\0';
	names_add(names, strrchr(path, '/') + 1);
}

/* xl.cfg(5) has a line such as: name = "web" */
static void add_from_xl_config(struct names *names, char *path)
{
	scoped_char *text = read_file(path, NULL);
	regmatch_t match[2];
	regex_t line;

	if (!text || regcomp(&line, "^[ \t]*name[ \t]*=[ \t]*[\"']([^\"']+)[\"']",
			     REG_EXTENDED | REG_NEWLINE))
		return;
	if (!regexec(&line, text, ARRAY_SIZE(match), match, 0)) {
		text[match[1].rm_eo] = '\0';
		names_add(names, text + match[1].rm_so);
	}
	regfree(&line);
}

static const struct {
	const char *files;
	void (*add)(struct names *names, char *path);
} sources[] = {
	{ ROOT "/etc/libvirt/{qemu,lxc,libxl}/*.xml", add_from_file_name },
	{ ROOT "/etc/pve/{,nodes/*/}qemu-server/*.conf", add_from_file_name },
	{ ROOT "/etc/xen/{*.cfg,auto/*}", add_from_xl_config },
};

/* Adds the running guests, then the defined ones. A name may come twice. */
void guest_names_load(struct names *names, const struct domains *running)
{
	for (size_t i = 0; i < running->count; i++)
		if (!running->all[i].interface)
			names_add(names, running->all[i].domain);
	for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
		glob_t found = {};

		glob(sources[i].files, GLOB_BRACE, NULL, &found);
		for (size_t k = 0; k < found.gl_pathc; k++)
			sources[i].add(names, found.gl_pathv[k]);
		globfree(&found);
	}
}
