// SPDX-License-Identifier: GPL-2.0
#include <stdint.h>
#include <wchar.h>
#include <wctype.h>

#include "output/text.h"

/* Returns the length of the first character, or 0 if it is not UTF-8. */
size_t text_char(const char *text, wchar_t *character)
{
	mbstate_t state = {};
	size_t length = mbrtowc(character, text, strnlen(text, 4), &state);

	return length <= 4 && *character <= 0x10ffff ? length : 0;
}

bool text_is_utf8(const char *text)
{
	wchar_t character;
	size_t length;

	while (*text && (length = text_char(text, &character)))
		text += length;
	return !*text;
}

static bool is_visible(wchar_t c)
{
	bool hides_or_reorders = (c >= 0x200b && c <= 0x200f) || (c >= 0x202a && c <= 0x202e) ||
				 (c >= 0x2060 && c <= 0x2069) || c == 0x61c || c == 0xfeff;

	return iswprint(c) && !hides_or_reorders;
}

/* Returns a copy with \xNN for each byte that is not part of a visible character. */
char *text_plain(const char *text)
{
	char *plain = need(calloc(strlen(text) + 1, 4)), *end = plain;

	while (*text) {
		wchar_t character;
		size_t length = text_char(text, &character);

		if (length && is_visible(character)) {
			end = mempcpy(end, text, length);
			text += length;
		} else {
			end += sprintf(end, "\\x%02x", (unsigned char)*text++);
		}
	}
	return plain;
}

/* Returns how many bytes fit into @columns, and takes from it the columns that they fill. */
size_t text_fit(const char *plain, size_t *columns)
{
	size_t used = 0, length;
	wchar_t character;

	while (plain[used] && (length = text_char(plain + used, &character))) {
		size_t width = wcwidth(character);

		if (width > *columns)
			break;
		*columns -= width;
		used += length;
	}
	return used;
}

size_t text_width(const char *plain)
{
	size_t columns = SIZE_MAX;

	text_fit(plain, &columns);
	return SIZE_MAX - columns;
}
