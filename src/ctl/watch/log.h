/* SPDX-License-Identifier: GPL-2.0 */
/* The watcher's messages, with priorities if they go to the journal. */
#ifndef CTL_WATCH_LOG_H
#define CTL_WATCH_LOG_H

#include <syslog.h>

#include "util.h"

__printf(2, 3) void log_line(int priority, const char *format, ...);

#endif
