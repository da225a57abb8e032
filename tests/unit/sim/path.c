// SPDX-License-Identifier: GPL-2.0
/* The way from the hook to the receiver: a bottleneck with a queue, and limits on packet size. */
#include "sim.h"

static struct path *const path = &sim.path;

bool path_is_plain(void)
{
	return !path->rate && !path->mss && !path->max_packet;
}

static u32 backlog_us(void)
{
	return path->busy_until_us - min_t(u64, path->busy_until_us, sim.now * 1000ULL);
}

bool path_is_shaping(void)
{
	return path->visible && !sim.send && backlog_us() > 1000;
}

static bool fits(const struct vs_tcp *tcp)
{
	if (path->max_packet && tcp->len > path->max_packet)
		return false;
	if (!path->mss || min_t(u32, tcp->len, tcp->mss ?: tcp->len) <= path->mss)
		return true;
	if (path->reports_mss) {
		path->too_big = true;
		path->too_big_seq = tcp->seq;
	}
	return false;
}

static void cross(enum link_id link, const struct vs_tcp *original, u32 offset)
{
	u32 backlog = (u64)backlog_us() * path->rate / 1000;
	struct vs_tcp tcp = *original;

	if (!fits(&tcp)) {
		meet(MET_MTU);
		trace("  too big", &tcp, main_writer());
		return;
	}
	if (!path->rate) {
		link_send(link, &tcp, offset);
		return;
	}
	if (backlog > path->queue) {
		meet(MET_BOTTLENECK);
		path->dropped += tcp.len;
		trace("  dropped by shaper", &tcp, main_writer());
		return;
	}
	if (path->marks && tcp.ecn && backlog > path->queue / 2)
		tcp.ecn = VS_ECN_CE;
	path->carried += tcp.len;
	path->busy_until_us = sim.now * 1000ULL + backlog_us() +
			      (tcp.len + HEADER_BYTES) * 1000ULL / path->rate;
	link_send_after(link, &tcp, offset, backlog_us() / 1000);
}

void path_to_guest(const struct vs_tcp *tcp, u32 offset)
{
	(sim.send ? link_send : cross)(RING, tcp, offset);
}

void path_to_sender(const struct vs_tcp *tcp, u32 offset)
{
	(sim.send ? cross : link_send)(UPLINK_OUT, tcp, offset);
}
