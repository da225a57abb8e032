/* SPDX-License-Identifier: GPL-2.0 */
/* The guests that a toolstack has a configuration for, whether they run or not. */
#ifndef CTL_DEFINED_H
#define CTL_DEFINED_H

#include "config/names.h"
#include "guests/domains.h"

void guest_names_load(struct names *names, const struct domains *running);

#endif
