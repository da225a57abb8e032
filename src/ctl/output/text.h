/* SPDX-License-Identifier: GPL-2.0 */
/* Names may hold any byte. These keep them plain text. They need a UTF-8 locale. */
#ifndef CTL_TEXT_H
#define CTL_TEXT_H

#include "util.h"

size_t text_char(const char *text, wchar_t *character);
bool text_is_utf8(const char *text);
char *text_plain(const char *text);
size_t text_fit(const char *plain, size_t *columns);
size_t text_width(const char *plain);

#endif
