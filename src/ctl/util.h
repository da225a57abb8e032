/* SPDX-License-Identifier: GPL-2.0 */
/* Exit codes, messages, memory and files. An allocation that fails ends the program. */
#ifndef CTL_UTIL_H
#define CTL_UTIL_H

#include <linux/types.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <stdnoreturn.h>
#include <string.h>

/* The tests set this, to put files of their own in the place of /sys, /run and /etc. */
#ifndef ROOT
#define ROOT ""
#endif

#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#define __printf(string, first) __attribute((__format__(__printf__, string, first)))
/* A variable of the type "scoped_char *" is freed when it goes out of scope. */
#define scoped_char __attribute__((__cleanup__(free_variable))) char

enum {
	EXIT_USAGE = 2,
	EXIT_NO_MODULE = 3,
	EXIT_DENIED = 4,
	EXIT_UNDRAINED = 5,
	EXIT_NOT_FOUND = 6,
	EXIT_DIFFERS = 7,
};

/* Each prints one line, in which no byte of an argument can act on the terminal. */
__printf(1, 2) void say(const char *format, ...);
__printf(1, 2) void warn(const char *format, ...);
__printf(2, 3) noreturn void fail(int status, const char *format, ...);
/* Does nothing if @error is NULL. */
void fail_on(int status, char *error);

/* If set, it is called before a fatal message. */
extern void (*before_failing)(void);

void *need(void *allocation);
char *copy(const char *string);
__printf(1, 2) char *format(const char *format, ...);
__printf(1, 0) char *vformat(const char *format, va_list args);
void *append(void *array_pointer, size_t *count, size_t size);

char *read_file(const char *path, size_t *length);
char *read_file_in(const char *directory, const char *name);
bool exists(const char *path);
__u64 now_ms(void);

static inline void free_variable(void *variable)
{
	free(*(void **)variable);
}

static inline bool starts_with(const char *text, const char *start)
{
	return !strncmp(text, start, strlen(start));
}

static inline bool ends_with(const char *text, const char *end)
{
	return strlen(text) >= strlen(end) && !strcmp(text + strlen(text) - strlen(end), end);
}

static inline bool same(const char *a, const char *b)
{
	return a && b ? !strcmp(a, b) : a == b;
}

#endif
