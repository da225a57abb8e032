/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_SOLICIT_H
#define VS_SOLICIT_H

#include "path/flow.h"

void vs_solicit(struct vs_flow *flow, struct vs_port *port);

#endif
