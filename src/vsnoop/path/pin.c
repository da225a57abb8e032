// SPDX-License-Identifier: GPL-2.0
/*
 * truesize counts only a packet's part of a page that it shares with others. Once those
 * are gone, a held packet alone keeps the whole page: 32 KiB for 40 bytes, at worst.
 */
#include <linux/mm.h>
#include <linux/sizes.h>

#include "path/pin.h"

/* A copy up to this size is one slab object. A larger one has single pages. */
#define MAX_LINEAR (SKB_WITH_OVERHEAD(PAGE_SIZE) - NET_SKB_PAD - NET_IP_ALIGN)

/* Neighbouring fragments often lie in one page, which @last remembers. */
static size_t page_once(struct page *page, const struct page **last)
{
	/* Device memory has no page, and cannot be copied either. */
	if (!page)
		return SZ_1G;
	page = compound_head(page);
	if (page == *last)
		return 0;
	*last = page;
	return page_size(page);
}

static size_t own_size(const struct sk_buff *skb, const struct page **last)
{
	const struct skb_shared_info *shinfo = skb_shinfo(skb);
	size_t size = SKB_DATA_ALIGN(skb->fclone ? sizeof(struct sk_buff_fclones) : sizeof(*skb));
	unsigned int i;

	if (skb->head_frag)
		size += page_once(virt_to_page(skb->head), last);
	else
		size += skb_end_offset(skb) + SKB_DATA_ALIGN(sizeof(*shinfo));
	for (i = 0; i < shinfo->nr_frags; i++)
		size += page_once(skb_frag_page(&shinfo->frags[i]), last);
	return size;
}

/* All that cannot be freed while @skb or a clone of it exists. */
size_t vs_pin_size(const struct sk_buff *skb)
{
	const struct page *last = NULL;
	size_t size = own_size(skb, &last);
	const struct sk_buff *part;

	skb_walk_frags(skb, part)
		size += own_size(part, &last);
	return size;
}

/* A full segment in a page of its own, as many drivers make it, is not worth a copy. */
bool vs_pin_is_wasteful(const struct sk_buff *skb, size_t size)
{
	return size > 3 * skb->len + SZ_1K;
}

/*
 * An ACK lets the sender reuse its buffer. So pages that a local sender or another
 * guest merely lent, by zero-copy or sendfile(), cannot be held.
 */
bool vs_pin_is_lent(struct sk_buff *skb)
{
	return skb_zcopy(skb) || skb_has_shared_frag(skb);
}

/* Returns a copy that shares nothing with @skb, with at least @headers bytes linear. */
struct sk_buff *vs_pin_copy(const struct sk_buff *skb, unsigned int headers)
{
	bool paged = skb->len > MAX_LINEAR && skb->len <= (MAX_SKB_FRAGS - 1) * PAGE_SIZE + headers;
	unsigned int linear = paged ? headers : skb->len, offset = linear, i;
	struct sk_buff *copy;
	int err;

	copy = alloc_skb_with_frags(NET_SKB_PAD + NET_IP_ALIGN + linear, skb->len - linear, 0, &err,
				    GFP_ATOMIC | __GFP_NOWARN);
	if (!copy)
		return NULL;
	skb_reserve(copy, NET_SKB_PAD + NET_IP_ALIGN);
	err = skb_copy_bits(skb, 0, skb_put(copy, linear), linear);
	for (i = 0; i < skb_shinfo(copy)->nr_frags; i++) {
		const skb_frag_t *frag = &skb_shinfo(copy)->frags[i];

		err |= skb_copy_bits(skb, offset, skb_frag_address(frag), skb_frag_size(frag));
		offset += skb_frag_size(frag);
	}
	if (err) {
		kfree_skb_reason(copy, SKB_DROP_REASON_NOMEM);
		return NULL;
	}
	copy->len = skb->len;
	copy->data_len = skb->len - linear;
	skb_copy_header(copy, skb);
	skb_headers_offset_update(copy, skb_headroom(copy) - skb_headroom(skb));
	return copy;
}
