// SPDX-License-Identifier: GPL-2.0
/* Grants and event channels. */
#include <linux/interrupt.h>
#include <linux/slab.h>
#include <xen/events.h>
#include <xen/grant_table.h>
#include <xen/interface/sched.h>
#include <xen/page.h>

#include "hypervisor.h"

/* Xen flushes the TLB once for this many. */
#define UNMAP_BATCH 32U

int xway_hv_grant(u32 peer, struct page *page, u32 *ref)
{
	int result = gnttab_grant_foreign_access(peer, xen_page_to_gfn(page), 0);

	if (result < 0)
		return result;
	*ref = result;
	return 0;
}

bool xway_hv_revoke(u32 ref)
{
	return gnttab_try_end_foreign_access(ref);
}

void xway_hv_abandon(u32 ref, struct page *page)
{
	gnttab_end_foreign_access(ref, page);
}

static phys_addr_t host_address(struct page *page)
{
	return (unsigned long)page_address(page);
}

/* A page that stays mapped must never be used again. */
static void unmap_batch(const u32 *handles, struct page **pages, unsigned int count)
{
	struct gnttab_unmap_grant_ref ops[UNMAP_BATCH];
	unsigned int i;
	int err;

	for (i = 0; i < count; i++)
		gnttab_set_unmap_op(&ops[i], host_address(pages[i]), GNTMAP_host_map, handles[i]);
	err = gnttab_unmap_refs(ops, NULL, pages, count);
	for (i = 0; i < count; i++)
		err = err ?: ops[i].status;
	if (err)
		pr_err_ratelimited("cannot unmap the pages of a peer: status %d\n", err);
	else
		gnttab_free_pages(count, pages);
}

void xway_hv_unmap(u32 *tokens, struct page **pages, unsigned int count)
{
	while (count) {
		unsigned int batch = min(count, UNMAP_BATCH);

		count -= batch;
		unmap_batch(tokens + count, pages + count, batch);
	}
}

int xway_hv_map(u32 peer, u32 *tokens, struct page **pages, unsigned int count)
{
	struct gnttab_map_grant_ref *ops = kcalloc(count, sizeof(*ops), GFP_KERNEL);
	unsigned int i;
	int err;

	if (!ops || gnttab_alloc_pages(count, pages)) {
		kfree(ops);
		return -ENOMEM;
	}
	for (i = 0; i < count; i++) {
		gnttab_set_map_op(&ops[i], host_address(pages[i]), GNTMAP_host_map, tokens[i],
				  peer);
		ops[i].status = GNTST_general_error;
	}
	err = gnttab_map_refs(ops, NULL, pages, count);
	for (i = 0; i < count; i++) {
		tokens[i] = ops[i].handle;
		if (ops[i].status != GNTST_okay)
			err = -EACCES;
	}
	for (i = 0; err && i < count; i++) {
		if (ops[i].status == GNTST_okay)
			unmap_batch(&ops[i].handle, &pages[i], 1);
		else
			gnttab_free_pages(1, &pages[i]);
	}
	kfree(ops);
	return err;
}

static irqreturn_t on_event(int irq, void *context)
{
	struct xway_bell *bell = context;

	xen_irq_lateeoi(irq, bell->handler(bell) ? 0 : XEN_EOI_FLAG_SPURIOUS);
	return IRQ_HANDLED;
}

int xway_hv_open_bell(struct xway_bell *bell, u32 peer)
{
	struct evtchn_bind_interdomain join = { .remote_dom = peer, .remote_port = bell->port };
	struct evtchn_alloc_unbound make = { .dom = DOMID_SELF, .remote_dom = peer };
	int err;

	err = bell->port ? HYPERVISOR_event_channel_op(EVTCHNOP_bind_interdomain, &join) :
			   HYPERVISOR_event_channel_op(EVTCHNOP_alloc_unbound, &make);
	if (err)
		return err;
	bell->port = bell->port ? join.local_port : make.port;
	/* In two steps, because only a failure of the second closes the port by itself. */
	bell->irq = bind_evtchn_to_irq_lateeoi(bell->port);
	if (bell->irq < 0) {
		HYPERVISOR_event_channel_op(EVTCHNOP_close, &(struct evtchn_close){ bell->port });
		return bell->irq;
	}
	err = request_irq(bell->irq, on_event, 0, "xway", bell);
	if (err)
		evtchn_put(bell->port);
	return err;
}

void xway_hv_close_bell(struct xway_bell *bell)
{
	unbind_from_irqhandler(bell->irq, bell);
}

void xway_hv_ring(struct xway_bell *bell)
{
	notify_remote_via_irq(bell->irq);
}

void xway_hv_yield(void)
{
	HYPERVISOR_sched_op(SCHEDOP_yield, NULL);
}
