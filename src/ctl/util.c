// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <time.h>
#include <unistd.h>

#include "output/text.h"
#include "util.h"

#define MAX_FILE_SIZE (16 << 20)

void (*before_failing)(void);

char *vformat(const char *format, va_list args)
{
	char *string;

	return need(vasprintf(&string, format, args) < 0 ? NULL : string);
}

static __printf(2, 0) void print_line(FILE *out, const char *format, va_list args)
{
	char *raw = vformat(format, args), *line = text_plain(raw);

	if (out == stderr)
		fflush(stdout);
	fprintf(out, "%s%s\n", out == stderr ? "vsnoopctl: " : "", line);
	free(line);
	free(raw);
}

void say(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_line(stdout, format, args);
	va_end(args);
}

void warn(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_line(stderr, format, args);
	va_end(args);
}

void fail(int status, const char *format, ...)
{
	va_list args;

	if (before_failing)
		before_failing();
	va_start(args, format);
	print_line(stderr, format, args);
	va_end(args);
	exit(status);
}

void fail_on(int status, char *error)
{
	if (error)
		fail(status, "%s", error);
}

void *need(void *allocation)
{
	if (!allocation) {
		fputs("vsnoopctl: out of memory\n", stderr);
		exit(EXIT_FAILURE);
	}
	return allocation;
}

char *copy(const char *string)
{
	return string ? need(strdup(string)) : NULL;
}

char *format(const char *format, ...)
{
	va_list args;
	char *string;

	va_start(args, format);
	string = vformat(format, args);
	va_end(args);
	return string;
}

/* Adds a zeroed element to an array and returns it. The array may move. */
void *append(void *array_pointer, size_t *count, size_t size)
{
	char *array;

	memcpy(&array, array_pointer, sizeof(array));
	if (!(*count & (*count - 1)))
		array = need(reallocarray(array, *count ? *count * 2 : 1, size));
	memcpy(array_pointer, &array, sizeof(array));
	return memset(array + (*count)++ * size, 0, size);
}

/* Returns the contents with a NUL after them, or NULL and sets errno. @length may be NULL. */
char *read_file(const char *path, size_t *length)
{
	FILE *file = fopen(path, "re");
	char *data = NULL;
	size_t used = 0;
	int error = 0;

	if (!file)
		return NULL;
	while (!feof(file) && !error) {
		data = need(realloc(data, used + BUFSIZ + 1));
		used += fread(data + used, 1, BUFSIZ, file);
		if (ferror(file))
			error = errno;
		else if (used > MAX_FILE_SIZE)
			error = EFBIG;
	}
	fclose(file);
	if (error) {
		free(data);
		errno = error;
		return NULL;
	}
	data[used] = '\0';
	if (length)
		*length = used;
	return data;
}

char *read_file_in(const char *directory, const char *name)
{
	scoped_char *path = format("%s/%s", directory, name);

	return read_file(path, NULL);
}

bool exists(const char *path)
{
	return !access(path, F_OK);
}

__u64 now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}
