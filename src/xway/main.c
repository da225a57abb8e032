// SPDX-License-Identifier: GPL-2.0
/* XWAY: TCP sockets between guests of one host move their data through shared memory. */
#include <linux/module.h>

#include "advert.h"
#include "ops.h"
#include "peer.h"
#include "pool.h"

struct workqueue_struct *xway_queue, *xway_sock_queue;

static void stop_queues(void)
{
	xway_peers_exit();
	destroy_workqueue(xway_sock_queue);
	xway_channels_exit();
	destroy_workqueue(xway_queue);
}

/* Peers start last: sockets are taken over from then on, so no later step may fail. */
static int __init xway_init(void)
{
	int err;

	/* Neither is freezable, because they close the channels while the guest suspends. */
	xway_queue = alloc_ordered_workqueue("xway", WQ_HIGHPRI);
	if (!xway_queue)
		return -ENOMEM;
	/* A block device may be writing back over one of the sockets. */
	xway_sock_queue = alloc_workqueue("xway_sock", WQ_UNBOUND | WQ_HIGHPRI | WQ_MEM_RECLAIM,
					  WQ_MAX_ACTIVE);
	if (!xway_sock_queue) {
		destroy_workqueue(xway_queue);
		return -ENOMEM;
	}
	err = xway_hv_init();
	if (err)
		goto stop;
	err = xway_attach_init();
	if (err)
		goto leave_hypervisor;
	err = xway_control_init();
	if (err)
		goto detach;
	xway_adverts_init();
	xway_peers_start();
	return 0;

detach:
	xway_attach_exit();
leave_hypervisor:
	xway_hv_exit();
stop:
	stop_queues();
	return err;
}

/* Each XWAY socket holds a module reference, so none is left by now. */
static void __exit xway_exit(void)
{
	xway_adverts_exit();
	xway_control_exit();
	xway_attach_exit();
	xway_peers_stop();
	xway_hv_exit();
	stop_queues();
}

module_init(xway_init);
module_exit(xway_exit);
MODULE_DESCRIPTION("Shared memory under TCP sockets between Xen guests");
MODULE_LICENSE("GPL");
MODULE_VERSION(VSNOOP_VERSION);
