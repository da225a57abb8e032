// SPDX-License-Identifier: GPL-2.0
#include "watch/log.h"

void log_line(int priority, const char *format, ...)
{
	scoped_char *message = NULL;
	va_list args;

	va_start(args, format);
	message = vformat(format, args);
	va_end(args);
	if (getenv("JOURNAL_STREAM"))
		say("<%d>%s", priority, message);
	else
		say("%s%s", priority <= LOG_WARNING ? "warning: " : "", message);
	fflush(stdout);
	/* A log that cannot be written must not stop the drains. */
	clearerr(stdout);
}
