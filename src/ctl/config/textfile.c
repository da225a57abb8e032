// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/textfile.h"
#include "util.h"

#define UTF8_BOM "\xef\xbb\xbf"

/* Returns NULL for UTF-8. Without a mark, the first character is taken to be ASCII. */
static const char *wide_encoding(const char *data, size_t length)
{
	if (length >= 4 && !data[2] && !data[3])
		return "UTF-32LE";
	if (length >= 4 && !data[0] && !data[1])
		return "UTF-32BE";
	if (length >= 2 && (!data[1] || !memcmp(data, "\xff\xfe", 2)))
		return "UTF-16LE";
	if (length >= 2 && (!data[0] || !memcmp(data, "\xfe\xff", 2)))
		return "UTF-16BE";
	return NULL;
}

/* Replaces the data by as much of it as can be converted, and tells whether that is all. */
static bool to_utf8(const char *encoding, char **data, size_t *length)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	size_t left = *length, room = 2 * left;
	char *utf8 = need(calloc(room + 1, 1));
	char *in = *data, *out = utf8;

	if (converter != (iconv_t)-1) {
		iconv(converter, &in, &left, &out, &room);
		iconv_close(converter);
	}
	free(*data);
	*data = utf8;
	*length = out - utf8;
	return !left;
}

/* Drops byte-order marks, ends lines with LF alone and returns the last line's number. */
static int tidy(char *text)
{
	char *out = text;
	int line = 1;

	for (const char *in = text; *in; in++) {
		if (!strncmp(in, UTF8_BOM, 3)) {
			in += 2;
		} else if (*in != '\r' || in[1] != '\n') {
			*out = *in == '\r' ? '\n' : *in;
			line += *out++ == '\n';
		}
	}
	*out = '\0';
	return line;
}

char *textfile_read(const char *path, char **text)
{
	const char *encoding;
	bool whole = true;
	size_t length;
	int line;

	*text = read_file(path, &length);
	if (!*text)
		return format("cannot read %s: %s", path, strerror(errno));
	encoding = wide_encoding(*text, length);
	if (encoding)
		whole = to_utf8(encoding, text, &length);
	whole &= strlen(*text) == length;
	line = tidy(*text);
	if (whole)
		return NULL;
	return format("%s:%d: this is not %s text; save the file as UTF-8", path, line,
		      encoding ?: "UTF-8");
}

static bool write_like(int fd, const char *text, const char *original)
{
	struct stat old = { .st_mode = 0644, .st_uid = -1, .st_gid = -1 };

	if (stat(original, &old) && errno != ENOENT)
		return false;
	return !fchown(fd, old.st_uid, old.st_gid) && !fchmod(fd, old.st_mode & 07777) &&
	       dprintf(fd, "%s", text) == (int)strlen(text) && !fsync(fd);
}

/* A reader, or a crash, finds either the old file or the new one. */
char *textfile_replace(const char *path, const char *text)
{
	char *target = realpath(path, NULL) ?: copy(path);
	char *temporary = format("%s.XXXXXX", target), *error = NULL;
	int fd = mkstemp(temporary);

	if (fd < 0 || !write_like(fd, text, target) || rename(temporary, target))
		error = format("cannot write %s: %s", path, strerror(errno));
	if (fd >= 0) {
		close(fd);
		if (error)
			unlink(temporary);
	}
	free(temporary);
	free(target);
	return error;
}
