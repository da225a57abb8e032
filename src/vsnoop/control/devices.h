/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_CONTROL_DEVICES_H
#define VS_CONTROL_DEVICES_H

int vs_follow_devices(void);
void vs_forget_devices(void);

#endif
