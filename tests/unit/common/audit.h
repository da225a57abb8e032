/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AUDIT_H
#define AUDIT_H

#include "core/duplex.h"
#include "core/env.h"

/* Returns the rule that @conn breaks, or NULL. @segments: how many it was lent. */
const char *audit(const struct vs_conn *conn, u32 segments);

/* Are the two the same packet, in every field that can be rewritten? */
bool same_header(const struct vs_tcp *a, const struct vs_tcp *b);

#endif
