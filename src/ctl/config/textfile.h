/* SPDX-License-Identifier: GPL-2.0 */
/* Text files as editors save them. Errors are strings for the caller to free. */
#ifndef CTL_TEXTFILE_H
#define CTL_TEXTFILE_H

char *textfile_read(const char *path, char **text);
char *textfile_replace(const char *path, const char *text);

#endif
