// SPDX-License-Identifier: GPL-2.0
/* Prints a configuration as it was understood. */
#include "config/config.h"
#include "output/json.h"

static void print_section(const struct config *config, size_t index, bool json)
{
	const struct section *section = &config->sections[index];
	scoped_char *heading = section_heading(section->kind, section->name);

	if (json) {
		json_object(NULL);
		json_string("kind", section_kind_name(section->kind));
		json_string("name", section->name);
		if (section->path != config->files->path)
			json_string("file", section->path);
		json_object("knobs");
	} else {
		if (config->file_count > 1 && (!index || section[-1].path != section->path))
			say("# %s", section->path);
		say("%s", heading);
	}
	for (size_t i = 0; i < config->entry_count; i++) {
		const struct setting *setting = &config->entries[i].setting;
		scoped_char *value = NULL;

		if (config->entries[i].section != index)
			continue;
		value = setting_text(setting);
		if (json)
			setting_json(setting->knob->name, setting);
		else
			say("%s = %s", setting->knob->name, value);
	}
	if (json) {
		json_end();
		json_end();
	}
}

void config_print(const struct config *config, bool json)
{
	if (json) {
		json_object(NULL);
		json_array("sections");
	}
	for (size_t i = 0; i < config->section_count; i++)
		print_section(config, i, json);
	if (json) {
		json_end();
		json_end();
	}
}
