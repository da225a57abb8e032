/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CTL_DOCTOR_WATCHER_H
#define CTL_DOCTOR_WATCHER_H

void check_watcher(void);

#endif
