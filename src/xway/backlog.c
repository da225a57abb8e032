// SPDX-License-Identifier: GPL-2.0
/*
 * TCP accepts as much as its send buffer and the peer's receive buffer hold together, whether or
 * not the peer reads, and programs that write before they read depend on that. What does not fit
 * the ring therefore waits here, charged as TCP's write queue is, and follows as the reader makes
 * room. The skbs are built as TCP builds its own, so a fall-back moves them to TCP's queue without
 * an allocation that could fail.
 */
#include "backlog.h"
#include "heartbeat.h"
#include "ready.h"
#include "window.h"

#define MAX_STILL_TICKS 3

/* Sends what is queued when the socket is unlocked. TCP's own function for it is not exported. */
void xway_tcp_push(struct sock *sk)
{
	tcp_sk(sk)->nonagle |= TCP_NAGLE_PUSH;
	if (!test_and_set_bit(TCP_TSQ_DEFERRED, &sk->sk_tsq_flags))
		sock_hold(sk);
	if (!tcp_write_queue_empty(sk))
		tcp_check_probe_timer(sk);
}

/* Hands the reader what has been put after the head. Falls back if the ring has ended. */
bool xway_commit(struct xway_sock *xs, u32 length)
{
	struct xway_ring *ring = &xs->tx;
	bool signal;

	if (unlikely(!xway_ring_commit(ring, length, &signal))) {
		/* The owner clears only what was committed, before it uses the channel again. */
		xway_ring_wipe(ring, length);
		xway_sock_sync(xs);
		return false;
	}
	if (signal)
		xway_channel_signal(xs->channel);
	WRITE_ONCE(xs->sent, xs->sent + length);
	xway_count(XWAY_SENT_BYTES, length);
	xway_heartbeat_note_data(xs);
	return true;
}

/* Bytes that TCP would still have in its send queue. */
static u32 unsent(const struct xway_sock *xs)
{
	return max_t(s32, READ_ONCE(xs->backlog.bytes) - READ_ONCE(xs->backlog.excess), 0);
}

/* The part of the backlog that would be in the peer's receive buffer does not fill this one's. */
static int send_buffer_used(const struct xway_sock *xs)
{
	u32 as_if_sent = min(READ_ONCE(xs->backlog.bytes), READ_ONCE(xs->backlog.excess));

	return READ_ONCE(xs->sk->sk_wmem_queued) - as_if_sent;
}

/* As in sk_stream_is_writeable(): a third of the buffer is free. */
bool xway_backlog_is_low(const struct xway_sock *xs)
{
	int used = send_buffer_used(xs);

	return READ_ONCE(xs->sk->sk_sndbuf) - used >= used / 2 &&
	       2ULL * unsent(xs) < tcp_notsent_lowat(tcp_sk(xs->sk));
}

/* TCP's send buffer grows with its congestion window, to a few times the peer's receive window. */
static void follow_reader(struct xway_sock *xs)
{
	u32 excess = min_t(u32, READ_ONCE(xs->tx.shared->excess), XWAY_MAX_BUFFER);
	struct sock *sk = xs->sk;
	int wanted;

	if (tcp_under_memory_pressure(sk)) {
		WRITE_ONCE(xs->backlog.excess, 0);
		return;
	}
	WRITE_ONCE(xs->backlog.excess, excess);
	wanted = min_t(int, 4 * (excess + xway_ring_window(&xs->tx)),
		       READ_ONCE(sock_net(sk)->ipv4.sysctl_tcp_wmem[2]));
	if (wanted > sk->sk_sndbuf && !(sk->sk_userlocks & SOCK_SNDBUF_LOCK))
		WRITE_ONCE(sk->sk_sndbuf, wanted);
}

bool xway_backlog_has_room(struct xway_sock *xs)
{
	if (!xs->backlog.bytes)
		follow_reader(xs);
	return send_buffer_used(xs) < xs->sk->sk_sndbuf &&
	       unsent(xs) < tcp_notsent_lowat(tcp_sk(xs->sk));
}

/* Beyond the send buffer, sk_wmem_schedule() would overrule every limit. */
static bool reserve(struct sock *sk, int bytes)
{
	if (sk->sk_wmem_queued < sk->sk_sndbuf)
		return sk_wmem_schedule(sk, bytes);
	return xway_reserve_to_receive(sk, bytes);
}

static void charge(struct sock *sk, int bytes)
{
	sk_wmem_queued_add(sk, bytes);
	sk_mem_charge(sk, bytes);
}

static void free_skb(struct xway_sock *xs, struct sk_buff *skb)
{
	__skb_unlink(skb, &xs->backlog.skbs);
	WRITE_ONCE(xs->backlog.bytes, xs->backlog.bytes - skb->len);
	sk_wmem_queued_add(xs->sk, -skb->truesize);
	sk_mem_uncharge(xs->sk, skb->truesize);
	consume_skb(skb);
}

/* Returns the last skb if it can take another fragment, and else a new one. */
static struct sk_buff *open_skb(struct xway_sock *xs)
{
	struct sk_buff *skb = skb_peek_tail(&xs->backlog.skbs);
	struct sock *sk = xs->sk;

	if (skb && skb->len < XWAY_STRIDE && skb_shinfo(skb)->nr_frags < MAX_SKB_FRAGS)
		return skb;
	skb = alloc_skb_fclone(MAX_TCP_HEADER, sk->sk_allocation | __GFP_NOWARN);
	if (!skb)
		return NULL;
	skb->truesize = SKB_TRUESIZE(skb_end_offset(skb));
	if (!reserve(sk, skb->truesize)) {
		consume_skb(skb);
		return NULL;
	}
	skb_reserve(skb, MAX_TCP_HEADER);
	charge(sk, skb->truesize);
	__skb_queue_tail(&xs->backlog.skbs, skb);
	return skb;
}

static int append(struct xway_sock *xs, struct sk_buff *skb, struct iov_iter *from)
{
	struct page_frag *frag = sk_page_frag(xs->sk);
	int last = skb_shinfo(skb)->nr_frags;
	u32 length;

	if (!sk_page_frag_refill(xs->sk, frag))
		return -ENOMEM;
	length = min_t(size_t, iov_iter_count(from),
		       min_t(u32, frag->size - frag->offset, XWAY_STRIDE - skb->len));
	if (!reserve(xs->sk, length))
		return -ENOMEM;
	length = _copy_from_iter(page_address(frag->page) + frag->offset, length, from);
	if (!length)
		return -EFAULT;
	if (skb_can_coalesce(skb, last, frag->page, frag->offset)) {
		skb_frag_size_add(&skb_shinfo(skb)->frags[last - 1], length);
	} else {
		get_page(frag->page);
		skb_fill_page_desc(skb, last, frag->page, frag->offset, length);
	}
	frag->offset += length;
	skb_len_add(skb, length);
	charge(xs->sk, length);
	WRITE_ONCE(xs->backlog.bytes, xs->backlog.bytes + length);
	return length;
}

/* Returns the bytes taken, or an error. Without memory it takes none, and leaves that to TCP. */
int xway_backlog_add(struct xway_sock *xs, struct iov_iter *from)
{
	bool first = !xs->backlog.bytes;
	struct sk_buff *skb = open_skb(xs);
	int result = skb ? append(xs, skb, from) : -ENOMEM;

	if (skb && !skb->len)
		free_skb(xs, skb);
	if (result == -ENOMEM) {
		xway_sock_fall_back(xs, XWAY_NO_RESOURCES);
		return 0;
	}
	if (result > 0 && first) {
		xway_count(XWAY_OVERFLOWS, 1);
		xway_backlog_pump(xs);
	}
	return result;
}

/* Drops @length bytes from the front of an skb that has more. They stay charged with it. */
static void trim_front(struct sk_buff *skb, u32 length)
{
	struct skb_shared_info *info = skb_shinfo(skb);
	int gone = 0;

	skb->len -= length;
	skb->data_len -= length;
	for (; length >= skb_frag_size(&info->frags[gone]); gone++) {
		length -= skb_frag_size(&info->frags[gone]);
		put_page(skb_frag_page(&info->frags[gone]));
	}
	info->nr_frags -= gone;
	memmove(info->frags, info->frags + gone, info->nr_frags * sizeof(*info->frags));
	skb_frag_off_add(info->frags, length);
	skb_frag_size_sub(info->frags, length);
}

static void move_to_ring(struct xway_sock *xs, struct sk_buff *skb, u32 length)
{
	for (u32 done = 0, part; done < length; done += part) {
		void *to;

		part = length - done;
		to = xway_ring_span(&xs->tx, xs->tx.head + done, &part);
		skb_copy_bits(skb, done, to, part);
	}
	if (!xway_commit(xs, length))
		return;
	if (length == skb->len) {
		free_skb(xs, skb);
	} else {
		trim_front(skb, length);
		WRITE_ONCE(xs->backlog.bytes, xs->backlog.bytes - length);
	}
}

static void send_deferred_fin(struct xway_sock *xs)
{
	if (xs->backlog.fin)
		xs->sk->sk_prot->shutdown(xs->sk, SEND_SHUTDOWN);
	xs->backlog.fin = false;
}

/* Fills the ring. If anything is left, the reader will signal when there is room again. */
void xway_backlog_pump(struct xway_sock *xs)
{
	bool asked = false;

	if (xs->backlog.bytes && !xway_tcp_is_open(xs->sk))
		xway_sock_fall_back(xs, XWAY_CLOSED);
	while (xs->backlog.bytes) {
		struct sk_buff *skb = skb_peek(&xs->backlog.skbs);
		u32 room;

		xway_sock_sync(xs);
		if (!xs->sending)
			return;
		follow_reader(xs);
		room = xway_tx_room(xs);
		if (!room && asked)
			break;
		if (room)
			move_to_ring(xs, skb, min(room, skb->len));
		else
			xway_ring_await(&xs->tx);
		asked = !room;
	}
	if (!xs->backlog.bytes)
		send_deferred_fin(xs);
	xway_wake_writers(xs);
}

/*
 * One program may wait for the FIN before it reads, or another for SIOCOUTQ to reach 0. Both get
 * there over TCP if the data fits the receive buffer, so TCP takes over from a reader that stops.
 */
void xway_backlog_tick(struct xway_sock *xs)
{
	struct xway_backlog *backlog = &xs->backlog;
	bool still = backlog->bytes && !unsent(xs) && xs->sent == backlog->sent_at_tick;

	backlog->still_ticks = still ? backlog->still_ticks + 1 : 0;
	backlog->sent_at_tick = xs->sent;
	if (!backlog->bytes)
		backlog->watched = false;
	if (backlog->still_ticks >= MAX_STILL_TICKS && (backlog->fin || backlog->watched))
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
}

/* Returns false if TCP is to send the FIN now. No write is accepted from here on, either way. */
bool xway_backlog_defer_fin(struct xway_sock *xs)
{
	struct sock *sk = xs->sk;

	if (xs->state >= XWAY_PLAIN || !xway_tcp_is_open(sk))
		return false;
	WRITE_ONCE(sk->sk_shutdown, sk->sk_shutdown | SEND_SHUTDOWN);
	if (!xs->backlog.bytes)
		return false;
	xs->backlog.fin = true;
	sk->sk_state_change(sk);
	return true;
}

void xway_backlog_purge(struct xway_sock *xs)
{
	while (!skb_queue_empty(&xs->backlog.skbs))
		free_skb(xs, skb_peek(&xs->backlog.skbs));
	xs->backlog.fin = false;
}

/* Does what tcp_skb_entail() does. The skbs are charged already. */
void xway_backlog_hand_to_tcp(struct xway_sock *xs)
{
	struct tcp_sock *tp = tcp_sk(xs->sk);
	struct sk_buff *skb;

	if (!xs->backlog.bytes || !xway_tcp_is_open(xs->sk)) {
		xway_backlog_purge(xs);
		return;
	}
	while ((skb = __skb_dequeue(&xs->backlog.skbs))) {
		skb->ip_summed = CHECKSUM_PARTIAL;
		INIT_LIST_HEAD(&skb->tcp_tsorted_anchor);
		TCP_SKB_CB(skb)->seq = tp->write_seq;
		TCP_SKB_CB(skb)->end_seq = tp->write_seq + skb->len;
		TCP_SKB_CB(skb)->tcp_flags = TCPHDR_ACK | TCPHDR_PSH;
		__skb_header_release(skb);
		__skb_queue_tail(&xs->sk->sk_write_queue, skb);
		WRITE_ONCE(tp->write_seq, tp->write_seq + skb->len);
	}
	tp->pushed_seq = tp->write_seq;
	WRITE_ONCE(xs->backlog.bytes, 0);
	xway_tcp_push(xs->sk);
	send_deferred_fin(xs);
}
