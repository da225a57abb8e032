/* SPDX-License-Identifier: GPL-2.0 */
/* Drains that last until they are released, or until their socket is closed. */
#ifndef CTL_LEASES_H
#define CTL_LEASES_H

#include "kernel/state.h"

/* Returns a socket to own leases. */
int leases_open(void);

/*
 * Of @object, only the scope, namespace and ifindex are read. Each returns 0 or a negative errno:
 * -ENOENT without the module or such a lease, -ENODEV if the object to lease has gone, and
 * -EOPNOTSUPP from a module that is too old.
 */
int lease_take(int socket, const struct object *object);
int lease_release(int socket, const struct object *object);

#endif
