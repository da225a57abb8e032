// SPDX-License-Identifier: GPL-2.0
/* Which files make up a configuration: FILE, then each NAME.conf in the directory FILE.d. */
#include <dirent.h>
#include <errno.h>

#include "config/config.h"
#include "config/textfile.h"

#define SUFFIX ".conf"

static struct config_file *add_file(struct config *config, const char *path)
{
	struct config_file *file = append(&config->files, &config->file_count, sizeof(*file));

	file->path = copy(path);
	return file;
}

/* Editors and configuration managers keep their temporary files under such names. */
static int is_visible(const struct dirent *file)
{
	return *file->d_name != '.';
}

/* Unlike alphasort(), this does not depend on the locale. */
static int by_name(const struct dirent **a, const struct dirent **b)
{
	return strcmp((*a)->d_name, (*b)->d_name);
}

/* A name such as db.conf.dpkg-old or db.conf~ was put aside on purpose. */
static bool is_stray(const char *name)
{
	return (!strstr(name, SUFFIX) || ends_with(name, SUFFIX ".txt")) &&
	       !starts_with(name, "README");
}

static char *read_drop_ins(struct config *config)
{
	scoped_char *directory = format("%s.d", config->path);
	struct dirent **files;
	int count = scandir(directory, &files, is_visible, by_name);
	char *error = NULL;

	if (count < 0)
		return errno == ENOENT ? NULL :
		       format("cannot read %s: %s", directory, strerror(errno));
	for (int i = 0; i < count; i++) {
		scoped_char *path = format("%s/%s", directory, files[i]->d_name);

		if (ends_with(path, SUFFIX))
			error = error ?: textfile_read(path, &add_file(config, path)->text);
		else if (is_stray(files[i]->d_name))
			names_add(&config->strays, path);
		free(files[i]);
	}
	free(files);
	return error;
}

/* Without a @path it reads the usual file, which need not exist. */
char *config_load(struct config *config, const char *path)
{
	struct config_file *main_file;
	char *error = NULL;

	*config = (struct config){ .path = path ?: CONFIG_PATH };
	main_file = add_file(config, config->path);
	if (!path && !exists(CONFIG_PATH) && errno == ENOENT)
		main_file->text = copy("");
	else
		error = textfile_read(config->path, &main_file->text);
	return error ?: read_drop_ins(config) ?: config_parse(config);
}

/* Only the main file is ever edited, since drop-ins belong to whatever installed them. */
char *config_save(const struct config *config)
{
	return textfile_replace(config->path, config->files->text);
}

void config_free(struct config *config)
{
	config_forget_sections(config);
	for (size_t i = 0; i < config->file_count; i++) {
		free(config->files[i].path);
		free(config->files[i].text);
	}
	free(config->files);
	names_free(&config->strays);
	*config = (struct config){ .path = config->path };
}
