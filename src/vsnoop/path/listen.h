/* SPDX-License-Identifier: GPL-2.0 */
/* Hears a guest whose packets do not reach the ingress hook. */
#ifndef VS_LISTEN_H
#define VS_LISTEN_H

#include <linux/netdevice.h>
#include <linux/workqueue.h>

struct vs_port;

/**
 * struct vs_listener - a port's packet tap; no lock, and a race costs one more probe
 * @tap: registered while @attached
 * @work: attaches and detaches it; the only writer of @attached
 * @until: jiffies until which it is needed
 * @diverted_at: jiffies of the last diverted packet that held data depends on
 * @sampled_at: jiffies when it was last attached only to explain untracked data
 * @attached: see @tap
 * @missed: a packet of no flow has passed @tap, and not yet the hook
 */
struct vs_listener {
	struct packet_type tap;
	struct delayed_work work;
	unsigned long until;
	unsigned long diverted_at;
	unsigned long sampled_at;
	bool attached;
	bool missed;
};

void vs_listen_init(struct vs_port *port);
void vs_listen_stop(struct vs_port *port);
void vs_listen(struct vs_port *port);
void vs_listen_briefly(struct vs_port *port);
void vs_listen_heard(struct vs_port *port);

#endif
