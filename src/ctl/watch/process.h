/* SPDX-License-Identifier: GPL-2.0 */
/* What /proc tells about hypervisors and toolstacks. */
#ifndef CTL_WATCH_PROCESS_H
#define CTL_WATCH_PROCESS_H

#include "watch/guest.h"

/* Makes the taps and macvtaps that @pid has open the guest's cards. Returns 0 or an errno. */
int process_find_cards(pid_t pid, struct guest *guest);
/* Returns the xl that is moving the domain away, and why; or 0. */
pid_t process_find_xl(unsigned int domid, const char *name, const char **reason);

#endif
