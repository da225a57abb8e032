// SPDX-License-Identifier: GPL-2.0
/*
 * Works out the window scale of a connection whose handshake was not seen.
 * A sender stays within the window, which bounds the scale from below. A
 * receiver does not move its right edge back, which bounds it from above. The
 * connection passes untouched until the bounds meet. They meet when the guest
 * falls behind its sender, which is when there is something to gain.
 */
#include "internal.h"

/* Data beyond the window at one scale proves a larger one. A lone byte may be a probe. */
void vs_scale_sender(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	u32 reach = tcp->seq + tcp->len - conn->vm_seq, units = conn->vm_window + 1;

	if (tcp->len <= 1 || !conn->vm_window || reach > units << VS_MAX_WSCALE)
		return;
	/* Until it has heard the guest, it may use a window that an earlier host showed. */
	if (tcp->has_ts && !vs_between(tcp->tsecr, conn->vm_first_tsval, conn->vm_tsval))
		return;
	/* And until the guest's ACK number moves, Linux ignores a smaller one when it resends. */
	if (conn->vm_seq == conn->irs_end && vs_before(vs_tcp_end(tcp), conn->seen_end))
		return;
	while (reach > units << conn->wscale)
		conn->wscale++;
}

/* Call before the guest's ACK is recorded. */
void vs_scale_guest(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	u32 gain = tcp->ack - conn->vm_seq;

	/* Linux closes its window at once when memory is short, so zero proves nothing. */
	if (gain && tcp->window && tcp->window + 1 < conn->vm_window) {
		/* One unit is lost to rounding. */
		u32 fall = conn->vm_window - tcp->window - 1;

		while (conn->wscale_max && fall << conn->wscale_max > gain)
			conn->wscale_max--;
	}

	if (conn->wscale > conn->wscale_max) {
		/* One end broke a rule, perhaps on a window that an earlier host showed. */
		conn->wscale = 0;
		conn->wscale_max = VS_NO_WSCALE_BOUND;
	} else if (conn->wscale == conn->wscale_max) {
		conn->phase = VS_PHASE_OPEN;
		conn->edge = tcp->ack;
		conn->edge_max = tcp->ack;
		vs_count(conn, VS_SCALES_LEARNED);
	}
}
