/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_DEBUGFS_H
#define VS_DEBUGFS_H

void vs_debugfs_init(void);
void vs_debugfs_exit(void);

#endif
