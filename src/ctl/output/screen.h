/* SPDX-License-Identifier: GPL-2.0 */
/* The whole terminal, for a view that is redrawn. It is given back however the program ends. */
#ifndef CTL_SCREEN_H
#define CTL_SCREEN_H

#include "util.h"

enum screen_event {
	SCREEN_TIME,
	SCREEN_REDRAW,
	SCREEN_QUIT,
};

bool screen_is_available(void);
void screen_open(void);
void screen_close(void);
void screen_clear(size_t *rows, size_t *columns);
enum screen_event screen_wait(__u64 until_ms);

#endif
