// SPDX-License-Identifier: GPL-2.0
#include <net/ipv6.h>

#include "advert.h"
#include "link.h"
#include "peer.h"

/* Also limits how often a peer can make this guest read the directory. */
#define SCAN_DELAY	(HZ / 10)
#define RETRY_DELAY	(2 * HZ)

/**
 * struct peer - changed only on xway_queue, and @node and @advert also under peers_lock
 * @node: in peers
 * @link: is owned by the guest with the lower number
 * @advert: the peer's; without addresses while the link is down
 * @watch: on the peer's entry
 */
struct peer {
	struct list_head node;
	struct xway_link link;
	struct xway_advert advert;
	void *watch;
};

static void scan(struct work_struct *work);

static LIST_HEAD(peers);
static DEFINE_SPINLOCK(peers_lock);
static DECLARE_DELAYED_WORK(scanner, scan);
static bool suspended, started;

/* Returns whether a linked peer lists @address, and if so sets @pair. */
bool xway_peer_at(const struct in6_addr *address, struct xway_pair *pair)
{
	bool found = false;
	struct peer *peer;

	if (list_empty(&peers))
		return false;
	spin_lock(&peers_lock);
	list_for_each_entry(peer, &peers, node) {
		for (unsigned int i = 0; i < peer->advert.count && !found; i++)
			found = ipv6_addr_equal(&peer->advert.addresses[i], address);
		if (found) {
			*pair = peer->link.user.pair;
			break;
		}
	}
	spin_unlock(&peers_lock);
	return found;
}

unsigned int xway_peers_linked(void)
{
	unsigned int count = 0;
	struct peer *peer;

	spin_lock(&peers_lock);
	list_for_each_entry(peer, &peers, node)
		count += !!peer->advert.count;
	spin_unlock(&peers_lock);
	return count;
}

static void hang_up(struct peer *peer, enum xway_reason reason)
{
	if (!peer->link.channel)
		return;
	spin_lock(&peers_lock);
	peer->advert.count = 0;
	spin_unlock(&peers_lock);
	xway_channels_evict(peer->link.user.pair.peer, reason);
	xway_link_close(&peer->link);
}

static void drop_peer(struct peer *peer, enum xway_reason reason)
{
	hang_up(peer, reason);
	if (reason == XWAY_DIED)
		xway_hv_remove(peer->link.user.pair);
	else
		xway_hv_write(peer->link.user.pair, "");
	xway_hv_unwatch(peer->watch);
	spin_lock(&peers_lock);
	list_del(&peer->node);
	spin_unlock(&peers_lock);
	kfree(peer);
}

static int add_peer(struct xway_pair pair)
{
	struct peer *peer;

	list_for_each_entry(peer, &peers, node)
		if (xway_is_same_pair(peer->link.user.pair, pair))
			return 0;
	peer = kzalloc(sizeof(*peer), GFP_KERNEL);
	if (!peer)
		return -ENOMEM;
	xway_link_init(&peer->link, pair);
	peer->watch = xway_hv_watch(pair);
	if (!peer->watch) {
		kfree(peer);
		return -EIO;
	}
	spin_lock(&peers_lock);
	list_add_tail(&peer->node, &peers);
	spin_unlock(&peers_lock);
	return 0;
}

static bool has_entry(u32 writer, u32 reader)
{
	char *text = xway_hv_read(writer, reader);

	if (!IS_ERR(text))
		kfree(text);
	return text != ERR_PTR(-ENOENT);
}

/* For a peer whose entry is gone. The second look rules out a pair that has been allowed anew. */
static bool has_died(struct xway_pair pair)
{
	return has_entry(pair.self, pair.peer) && !has_entry(pair.peer, pair.self);
}

/* Compares with the entry itself, which is empty again after a pair was denied and allowed. */
static int publish(struct peer *peer, bool owner)
{
	const struct xway_channel *link = peer->link.channel;
	struct xway_pair pair = peer->link.user.pair;
	char *old = xway_hv_read(pair.self, pair.peer), *new;
	int err = 0;

	if (IS_ERR(old))
		return PTR_ERR(old);
	new = xway_advert_print(link && owner ? &link->ticket : &(struct xway_ticket){});
	if (!new || strcmp(old, new))
		err = new ? xway_hv_write(pair, new) : -ENOMEM;
	kfree(old);
	kfree(new);
	return err;
}

static int follow(struct peer *peer, char *text)
{
	struct xway_link *link = &peer->link;
	bool owner = link->user.pair.self < link->user.pair.peer;
	struct xway_advert advert;
	bool present = xway_advert_parse(&advert, text);
	int err = 0;

	if (link->channel && (!present || xway_link_has_ended(link) ||
			      (!owner && advert.ticket.cookie != link->channel->ticket.cookie)))
		hang_up(peer, XWAY_UNPAIRED);
	if (!link->channel && present && (owner || advert.ticket.cookie))
		err = xway_link_open(link, owner ? NULL : &advert.ticket);
	if (link->channel) {
		spin_lock(&peers_lock);
		peer->advert = advert;
		spin_unlock(&peers_lock);
	}
	return publish(peer, owner) ?: err;
}

static int update_peer(struct peer *peer)
{
	struct xway_pair pair = peer->link.user.pair;
	char *text = xway_hv_read(pair.peer, pair.self);
	int err;

	if (text == ERR_PTR(-ENOENT)) {
		drop_peer(peer, has_died(pair) ? XWAY_DIED : XWAY_UNPAIRED);
		return 0;
	}
	if (IS_ERR(text))
		return PTR_ERR(text);
	err = follow(peer, text);
	kfree(text);
	return err;
}

static bool is_serving(void)
{
	return !READ_ONCE(suspended) && READ_ONCE(started) && READ_ONCE(xway_settings.enable);
}

/* Synchronises the list of peers with the directory. */
static void scan(struct work_struct *work)
{
	struct xway_pair *pairs;
	struct peer *peer, *next;
	int count, err;

	if (!is_serving()) {
		list_for_each_entry_safe(peer, next, &peers, node)
			drop_peer(peer, READ_ONCE(suspended) ? XWAY_MIGRATION : XWAY_REQUEST);
		return;
	}
	count = xway_hv_pairs(&pairs);
	err = min(count, 0);
	for (int i = 0; i < count; i++)
		err = add_peer(pairs[i]) ?: err;
	kfree(pairs);
	list_for_each_entry_safe(peer, next, &peers, node)
		err = update_peer(peer) ?: err;
	if (err)
		queue_delayed_work(xway_queue, &scanner, RETRY_DELAY);
}

/* A retry that is due later is brought forward, and a scan that is due sooner is not put off. */
void xway_peers_changed(void)
{
	if (!queue_delayed_work(xway_queue, &scanner, SCAN_DELAY) &&
	    time_after(READ_ONCE(scanner.timer.expires), jiffies + SCAN_DELAY))
		mod_delayed_work(xway_queue, &scanner, SCAN_DELAY);
}

void xway_peers_update(void)
{
	static DECLARE_WORK(at_once, scan);

	queue_work(xway_queue, &at_once);
	flush_work(&at_once);
	if (is_serving())
		return;
	/* Each evicted socket lets go of its channel in its own work. */
	flush_workqueue(xway_sock_queue);
	xway_channels_flush();
}

/* No page of another guest may be mapped in a guest that migrates, nor any data be left in one. */
int xway_peers_suspend(void)
{
	WRITE_ONCE(suspended, true);
	xway_peers_update();
	if (!xway_channels_usage().in_use)
		return 0;
	pr_err("cannot suspend: no memory for the unread data of a ring\n");
	xway_peers_resume();
	return -ENOMEM;
}

void xway_peers_resume(void)
{
	WRITE_ONCE(suspended, false);
	xway_peers_changed();
}

void __init xway_peers_start(void)
{
	WRITE_ONCE(started, true);
	xway_peers_update();
}

void xway_peers_stop(void)
{
	WRITE_ONCE(started, false);
	xway_peers_update();
}

/* Nothing may call xway_peers_changed() any more. */
void xway_peers_exit(void)
{
	cancel_delayed_work_sync(&scanner);
}
