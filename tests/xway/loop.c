// SPDX-License-Identifier: GPL-2.0
/*
 * xway_loop.ko: XWAY on a pretended hypervisor, in which one kernel is both guest 1 and guest 2.
 * It lets the socket layer run under the debug kernel's checks, and lets a test play a bad peer.
 * Kbuild puts an object in one module only, so the sources are included.
 */
#include "../../src/xway/advert.c"
#include "../../src/xway/attach.c"
#include "../../src/xway/backlog.c"
#include "../../src/xway/channel.c"
#include "../../src/xway/choice.c"
#include "../../src/xway/common.c"
#include "../../src/xway/control.c"
#include "../../src/xway/handshake.c"
#include "../../src/xway/heartbeat.c"
#include "../../src/xway/link.c"
#include "../../src/xway/main.c"
#include "../../src/xway/ops.c"
#include "../../src/xway/options.c"
#include "../../src/xway/peer.c"
#include "../../src/xway/pool.c"
#include "../../src/xway/ready.c"
#include "../../src/xway/receive.c"
#include "../../src/xway/ring.c"
#include "../../src/xway/send.c"
#include "../../src/xway/sock.c"
#include "../../src/xway/window.c"

#include <linux/irq_work.h>

#define NR_GRANTS	32768
#define NR_PORTS	512

static struct grant {
	struct page *page;
	int mappings;
} grants[NR_GRANTS];

static struct port {
	struct xway_bell *bell;
	u32 other;
	struct irq_work work;
} ports[NR_PORTS];

static DEFINE_SPINLOCK(port_lock);
static char entries[3][2048];
static struct page *newest_header;

static int max_grants = NR_GRANTS;
module_param(max_grants, int, 0644);

static bool lie;
module_param(lie, bool, 0644);
MODULE_PARM_DESC(lie, "Guest 1 takes itself for guest 0, as a relay would have it");

int xway_hv_grant(u32 peer, struct page *page, u32 *ref)
{
	for (*ref = 0; *ref < min(max_grants, NR_GRANTS); ++*ref) {
		if (!grants[*ref].page) {
			grants[*ref].page = page;
			return 0;
		}
	}
	return -ENOSPC;
}

bool xway_hv_revoke(u32 ref)
{
	if (grants[ref].mappings)
		return false;
	cmpxchg(&newest_header, grants[ref].page, NULL);
	grants[ref].page = NULL;
	return true;
}

void xway_hv_abandon(u32 ref, struct page *page)
{
	WARN_ON(!xway_hv_revoke(ref));
	__free_page(page);
}

int xway_hv_map(u32 peer, u32 *tokens, struct page **pages, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		if (tokens[i] >= NR_GRANTS || !grants[tokens[i]].page)
			return -EACCES;
	for (unsigned int i = 0; i < count; i++) {
		grants[tokens[i]].mappings++;
		pages[i] = grants[tokens[i]].page;
	}
	if (count == 1)
		newest_header = pages[0];
	return 0;
}

void xway_hv_unmap(u32 *tokens, struct page **pages, unsigned int count)
{
	while (count--)
		grants[tokens[count]].mappings--;
}

static void deliver(struct irq_work *work)
{
	struct port *port = container_of(work, struct port, work);

	spin_lock(&port_lock);
	if (port->bell)
		port->bell->handler(port->bell);
	spin_unlock(&port_lock);
}

int xway_hv_open_bell(struct xway_bell *bell, u32 peer)
{
	u32 other = bell->port, own = 1;

	while (own < NR_PORTS && ports[own].bell)
		own++;
	if (own == NR_PORTS || other >= NR_PORTS || (other && !ports[other].bell))
		return -ENOSPC;
	spin_lock_irq(&port_lock);
	bell->port = own;
	ports[own].bell = bell;
	ports[own].other = other;
	ports[other].other = own;
	spin_unlock_irq(&port_lock);
	return 0;
}

void xway_hv_close_bell(struct xway_bell *bell)
{
	struct port *port = &ports[bell->port];

	spin_lock_irq(&port_lock);
	ports[port->other].other = 0;
	port->bell = NULL;
	spin_unlock_irq(&port_lock);
}

void xway_hv_ring(struct xway_bell *bell)
{
	irq_work_queue(&ports[READ_ONCE(ports[bell->port].other)].work);
}

void xway_hv_yield(void)
{
}

int xway_hv_pairs(struct xway_pair **pairs)
{
	const struct xway_pair both[] = { { !lie, 2 }, { 2, 1 } };

	*pairs = kmemdup(both, sizeof(both), GFP_KERNEL);
	return *pairs ? ARRAY_SIZE(both) : -ENOMEM;
}

char *xway_hv_read(u32 writer, u32 reader)
{
	return kstrdup(entries[writer ?: 1], GFP_KERNEL) ?: ERR_PTR(-ENOMEM);
}

int xway_hv_write(struct xway_pair pair, const char *text)
{
	strscpy(entries[pair.self ?: 1], text, sizeof(*entries));
	if (*text)
		xway_peers_changed();
	return 0;
}

void xway_hv_remove(struct xway_pair pair)
{
	WARN_ON(1);
}

void *xway_hv_watch(struct xway_pair pair)
{
	return entries;
}

void xway_hv_unwatch(void *watch)
{
}

int xway_hv_init(void)
{
	for (int i = 0; i < NR_PORTS; i++)
		init_irq_work(&ports[i].work, deliver);
	return 0;
}

void xway_hv_exit(void)
{
	xway_peers_suspend();
	for (int i = 0; i < NR_PORTS; i++)
		irq_work_sync(&ports[i].work);
}

/* "OFFSET VALUE" is stored in the header of the channel that was joined last. All bells ring. */
static int scribble(const char *text, const struct kernel_param *param)
{
	u32 offset, value;

	if (sscanf(text, "%u %u", &offset, &value) != 2 || offset >= PAGE_SIZE || !newest_header)
		return -EINVAL;
	((u32 *)page_address(newest_header))[offset / sizeof(value)] = value;
	for (int i = 1; i < NR_PORTS; i++)
		irq_work_queue(&ports[i].work);
	return 0;
}

static const struct kernel_param_ops scribble_ops = { .set = scribble };
module_param_cb(scribble, &scribble_ops, NULL, 0200);

/* Counts in the rings of the channel that was joined last. Reference 0 is a link's. */
static int count_nonzero(char *text, const struct kernel_param *param)
{
	const struct xway_header *header = newest_header ? page_address(newest_header) : NULL;
	unsigned int count = 0;

	for (int i = 0; header && i < ARRAY_SIZE(header->refs) && header->refs[i]; i++) {
		const u8 *bytes = page_address(grants[header->refs[i]].page);

		for (int at = 0; at < PAGE_SIZE; at++)
			count += !!bytes[at];
	}
	return sysfs_emit(text, "%u\n", count);
}

static const struct kernel_param_ops nonzero_ops = { .get = count_nonzero };
module_param_cb(nonzero_bytes, &nonzero_ops, NULL, 0400);
