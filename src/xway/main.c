// SPDX-License-Identifier: GPL-2.0
/* XWAY: TCP sockets between guests of one host move their data through shared memory. */
#include <linux/module.h>

#include "advert.h"
#include "ops.h"
#include "peer.h"

struct workqueue_struct *xway_queue;

static void stop_queue(void)
{
	xway_peers_exit();
	xway_channels_exit();
	destroy_workqueue(xway_queue);
}

/* Peers start last: sockets are taken over from then on, so no later step may fail. */
static int __init xway_init(void)
{
	int err;

	/* Not freezable, because it closes the channels while the guest suspends. */
	xway_queue = alloc_ordered_workqueue("xway", WQ_HIGHPRI);
	if (!xway_queue)
		return -ENOMEM;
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
	stop_queue();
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
	stop_queue();
}

module_init(xway_init);
module_exit(xway_exit);
MODULE_DESCRIPTION("Shared memory under TCP sockets between Xen guests");
MODULE_LICENSE("GPL");
MODULE_VERSION(VSNOOP_VERSION);
