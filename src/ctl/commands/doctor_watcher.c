// SPDX-License-Identifier: GPL-2.0
/* Whether guests are drained when they migrate. */
#include "commands/doctor.h"
#include "watch/alive.h"

void check_watcher(void)
{
	if (watcher_is_running())
		finding(FINE, "watcher", NULL, NULL,
			"The watcher is running, and drains a guest that migrates or is saved.");
	else
		finding(WARNING, "watcher_down", NULL,
			"Run 'systemctl start vsnoop-watch'; 'journalctl -u vsnoop-watch' says why it stopped. Without systemd, run 'vsnoopctl watch'.",
			"The watcher is not running, so a guest that migrates or is saved is not drained and can lose data.");
}
