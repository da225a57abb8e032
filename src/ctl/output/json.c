// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <math.h>

#include "output/json.h"
#include "output/text.h"

static char closers[8];
static size_t depth;
static bool needs_comma;

/* JSON has no way to carry a byte that is not UTF-8, so it gets the text \xNN. */
static void quote(const char *text)
{
	putchar('"');
	while (*text) {
		wchar_t c;
		size_t length = text_char(text, &c);

		if (!length)
			printf("\\\\x%02x", (unsigned char)*text);
		else if (c == '"' || c == '\\')
			printf("\\%c", c);
		else if (c >= ' ' && c <= '~')
			putchar(c);
		else if (c <= 0xffff)
			printf("\\u%04x", c);
		else
			printf("\\u%04x\\u%04x", 0xd7c0 + (c >> 10), 0xdc00 + (c & 0x3ff));
		text += length ?: 1;
	}
	putchar('"');
}

static void member(const char *key)
{
	if (needs_comma)
		putchar(',');
	needs_comma = true;
	if (key) {
		quote(key);
		putchar(':');
	}
}

static void begin(const char *key, char opener, char closer)
{
	assert(depth < sizeof(closers));
	member(key);
	putchar(opener);
	closers[depth++] = closer;
	needs_comma = false;
}

void json_object(const char *key)
{
	begin(key, '{', '}');
}

void json_array(const char *key)
{
	begin(key, '[', ']');
}

void json_end(void)
{
	putchar(closers[--depth]);
	needs_comma = depth;
	if (!depth)
		putchar('\n');
}

void json_string(const char *key, const char *value)
{
	member(key);
	if (value)
		quote(value);
	else
		fputs("null", stdout);
}

void json_number(const char *key, __u64 value)
{
	member(key);
	printf("%llu", value);
}

void json_real(const char *key, double value)
{
	member(key);
	if (isfinite(value))
		printf("%.3f", value);
	else
		fputs("null", stdout);
}

void json_bool(const char *key, bool value)
{
	member(key);
	fputs(value ? "true" : "false", stdout);
}
