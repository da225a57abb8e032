// SPDX-License-Identifier: GPL-2.0
#include "watch/alive.h"

int main(void)
{
	return watcher_is_running() ? EXIT_SUCCESS : EXIT_FAILURE;
}
