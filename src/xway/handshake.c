// SPDX-License-Identifier: GPL-2.0
/*
 *   server: WAITING -warm-> (PREPARING) -offers-> OFFERED -finds the proof-> OPEN
 *   client: WAITING -offer-> (PREPARING) -stores the proof-> OPEN
 *
 * With a spare channel, each step is taken within a read or write that the program makes anyway,
 * and nothing is signalled. PREPARING is the wait for xway_queue to grant or map a new one.
 */
#include <linux/siphash.h>

#include "handshake.h"
#include "options.h"
#include "peer.h"
#include "window.h"

/* A client looks for an offer in each of its first calls, and then once in as many. */
#define EAGER_POLLS	64
#define REMINDER	DIV_ROUND_UP(HZ, 50)
#define MAX_REMINDERS	30

/*
 * Any guest can claim any address in its advert. Only the ends of a connection know its first
 * sequence numbers, so those are the key. The domain IDs keep a third guest from replaying
 * a proof. A proxy or NAT between the ends makes the proofs differ, as it should. Never 0.
 */
static u64 proof_of(const struct xway_sock *xs, struct xway_pair pair, bool of_server, u64 cookie)
{
	const struct tcp_sock *tp = tcp_sk(xs->sk);
	u32 theirs = tp->rcv_nxt - (u32)tp->bytes_received;
	u64 guests = (u64)pair.self << 32 | pair.peer;
	siphash_key_t key = {{ xs->handshake.first_seq, theirs }};

	if (!xs->server) {
		swap(key.key[0], key.key[1]);
		guests = rol64(guests, 32);
	}
	return siphash_3u64(of_server, guests, cookie, &key) | 1;
}

static enum xway_reason reason_of(struct xway_channel *failure)
{
	switch (PTR_ERR(failure)) {
	case -ESTALE:
		return XWAY_CLOSED;
	case -EDQUOT:
		return XWAY_LIMIT;
	case -ENOLINK:
		return XWAY_UNPAIRED;
	default:
		return XWAY_NO_RESOURCES;
	}
}

static void make_refusal(struct xway_message *offer, enum xway_reason reason)
{
	offer->type = XWAY_REFUSE;
	offer->reason = reason;
}

static void refuse(struct xway_pair pair, struct xway_message offer, enum xway_reason reason,
		   bool signal)
{
	make_refusal(&offer, reason);
	xway_link_send(pair, &offer, signal);
}

/* Until now the socket has not looked at the rings, which an impostor could have filled. */
static void open_channel(struct xway_sock *xs, bool signal)
{
	struct xway_header *header = xs->channel->header;

	spin_lock_irq(&xs->lock);
	xway_channel_rings(xs->channel, &xs->rx, &xs->tx);
	spin_unlock_irq(&xs->lock);
	WRITE_ONCE(xs->state, XWAY_OPEN);
	xs->heartbeat.probed_at = jiffies;
	xway_window_tune(xs);
	if (xs->state != XWAY_OPEN)
		return;
	/* Either store lets the peer write, so the window comes first. */
	virt_wmb();
	if (xs->server)
		WRITE_ONCE(header->confirmed, 1);
	else
		WRITE_ONCE(header->proof,
			   proof_of(xs, xs->user.pair, false, xs->channel->ticket.cookie));
	if (signal)
		xway_channel_signal(xs->channel);
	xway_count(XWAY_OPENED, 1);
	xway_sock_set_timer(xs, XWAY_TICK);
	/* A seal may have come before the socket had the channel. */
	xway_sock_sync(xs);
}

static void send_offer(struct xway_sock *xs, bool signal)
{
	const struct xway_message offer = {
		.type = XWAY_OFFER,
		.tuple = xs->tuple,
		.ticket = xs->channel->ticket,
		.ring_order = ilog2(xs->user.ring_size),
		.proof = proof_of(xs, xs->user.pair, true, xs->channel->ticket.cookie),
	};

	WRITE_ONCE(xs->state, XWAY_OFFERED);
	if (xway_link_send(xs->user.pair, &offer, signal))
		xway_sock_set_timer(xs, signal ? XWAY_TICK : REMINDER);
	else
		xway_sock_fall_back(xs, XWAY_LIMIT);
}

/* Goes on with a spare or new channel, or with the failure to get one. */
static void take_channel(struct xway_sock *xs, struct xway_channel *channel, bool signal)
{
	if (IS_ERR(channel)) {
		if (!xs->server)
			refuse(xs->user.pair, xs->handshake.offer, reason_of(channel), signal);
		xway_sock_fall_back(xs, reason_of(channel));
		return;
	}
	xs->channel = channel;
	/* The peer has not heard of it. */
	if (xs->server && xs->state >= XWAY_PLAIN)
		xway_channel_refused(channel->peer, channel->ticket.cookie);
	if (xs->state >= XWAY_PLAIN)
		xway_sock_leave_unopened(xs, xs->reason);
	else if (READ_ONCE(channel->evicted))
		xway_sock_fall_back(xs, READ_ONCE(channel->evicted));
	else if (xs->server)
		send_offer(xs, signal);
	else
		open_channel(xs, signal);
}

/* On xway_queue, where the link cannot go down meanwhile. */
static void prepare(struct work_struct *work)
{
	struct xway_sock *xs = container_of(work, struct xway_sock, handshake.work);
	const struct xway_ticket *ticket = xs->server ? NULL : &xs->handshake.offer.ticket;
	struct xway_channel *channel = ERR_PTR(-ENOLINK);

	if (xway_link_is_up(xs->user.pair))
		channel = xway_channel_create(&xs->user, ticket);
	/* Pairs with the xchg() in advance(). */
	smp_store_release(&xs->handshake.prepared, channel);
	xway_sock_queue_work(xs);
	xway_sock_put(xs);
}

static void get_channel(struct xway_sock *xs, const struct xway_ticket *ticket, bool signal)
{
	struct xway_channel *channel = xway_channel_reuse(&xs->user, ticket);

	if (channel) {
		xway_count(XWAY_REUSED, !IS_ERR(channel));
		take_channel(xs, channel, signal);
		return;
	}
	WRITE_ONCE(xs->state, XWAY_PREPARING);
	refcount_inc(&xs->users);
	queue_work(xway_queue, &xs->handshake.work);
}

static void begin_offer(struct xway_sock *xs, bool signal)
{
	if (!xway_peer_at(&xs->tuple.client, &xs->user.pair)) {
		xway_sock_fall_back(xs, XWAY_UNPAIRED);
		return;
	}
	xs->user.ring_size = READ_ONCE(xway_settings.ring_size);
	/* A refusal that has not been read yet may free a spare. */
	xway_links_poll(xs);
	get_channel(xs, NULL, signal);
}

static void consider(struct xway_sock *xs, struct xway_pair pair, const struct xway_message *offer,
		     bool signal)
{
	if (offer->proof != proof_of(xs, pair, true, offer->ticket.cookie) ||
	    (xs->state != XWAY_WAITING && xs->state < XWAY_PLAIN)) {
		refuse(pair, *offer, XWAY_UNKNOWN, signal);
		return;
	}
	if (offer->ring_order < PAGE_SHIFT ||
	    offer->ring_order > ilog2(READ_ONCE(xway_settings.ring_size)))
		xway_sock_fall_back(xs, XWAY_LIMIT);
	xway_options_check(xs);
	if (xs->state != XWAY_WAITING) {
		refuse(pair, *offer, xs->reason, signal);
		return;
	}
	xs->handshake.offer = *offer;
	xs->user.pair = pair;
	xs->user.ring_size = 1 << offer->ring_order;
	get_channel(xs, &offer->ticket, signal);
}

static void read_mail(struct xway_sock *xs, bool signal)
{
	struct xway_handshake *handshake = &xs->handshake;
	struct xway_message message;
	struct xway_pair sender;

	spin_lock_irq(&xs->lock);
	message = handshake->mail;
	sender = handshake->sender;
	WRITE_ONCE(handshake->mail.type, 0);
	spin_unlock_irq(&xs->lock);
	if (!xs->server)
		consider(xs, sender, &message, signal);
	else if (xs->state == XWAY_OFFERED && sender.peer == xs->user.pair.peer &&
		 message.ticket.cookie == xs->channel->ticket.cookie)
		xway_sock_fall_back(xs, xway_reason_from_peer(message.reason));
}

static void look_for_answer(struct xway_sock *xs)
{
	const struct xway_channel *channel = xs->channel;
	/* Pairs with open_channel() in the client. */
	u64 proof = virt_load_acquire(&channel->header->proof);

	if (proof && proof == proof_of(xs, xs->user.pair, false, channel->ticket.cookie))
		open_channel(xs, false);
	else if (proof)
		xway_sock_fall_back(xs, XWAY_UNKNOWN);
	else if (xway_channel_is_sealed(channel))
		xway_sock_fall_back(xs, xway_reason_from_peer(READ_ONCE(channel->header->reason)));
}

/* @signal: the program is not in a call, so the peer's may not be either. */
static void advance(struct xway_sock *xs, bool signal)
{
	struct xway_handshake *handshake = &xs->handshake;

	if (xs->state == XWAY_WAITING && xs->server &&
	    handshake->warmth >= READ_ONCE(xway_settings.warmup) && !xway_options_check(xs))
		begin_offer(xs, signal);
	if (READ_ONCE(handshake->prepared))
		take_channel(xs, xchg(&handshake->prepared, NULL), true);
	if (READ_ONCE(handshake->mail.type))
		read_mail(xs, signal);
	if (xs->state == XWAY_OFFERED)
		look_for_answer(xs);
}

void __xway_handshake_step(struct xway_sock *xs, size_t moved)
{
	struct xway_handshake *handshake = &xs->handshake;

	/* A short connection would spend more on a channel than it gains. */
	if (xs->server)
		handshake->warmth += DIV_ROUND_UP(moved, XWAY_PAGE_SIZE);
	else if (xs->state == XWAY_WAITING &&
		 (++handshake->warmth < EAGER_POLLS || !(handshake->warmth % EAGER_POLLS)))
		xway_links_poll(xs);
	advance(xs, false);
}

void xway_handshake_attend(struct xway_sock *xs)
{
	advance(xs, true);
}

/* From the timer of a socket whose offer has no answer yet. */
void xway_handshake_remind(struct xway_sock *xs)
{
	xway_links_poll(NULL);
	xway_link_signal(xs->user.pair);
	if (++xs->handshake.reminders == MAX_REMINDERS)
		xway_sock_fall_back(xs, XWAY_SILENT);
}

static bool post(struct xway_sock *xs, struct xway_pair sender, const struct xway_message *message)
{
	bool vacant;

	spin_lock_irq(&xs->lock);
	vacant = !xs->handshake.mail.type;
	if (vacant) {
		xs->handshake.mail = *message;
		xs->handshake.sender = sender;
	}
	spin_unlock_irq(&xs->lock);
	return vacant;
}

/* In atomic context. Returns false if it has turned @message into a refusal, to be sent back. */
bool xway_handshake_deliver(struct xway_pair pair, struct xway_message *message,
			    struct xway_sock *caller)
{
	bool is_offer = message->type == XWAY_OFFER, posted = false;
	struct xway_sock *xs;

	if (!is_offer && message->type != XWAY_REFUSE)
		return true;
	if (!is_offer)
		xway_channel_refused(pair.peer, message->ticket.cookie);
	xs = xway_sock_find(&message->tuple, !is_offer);
	if (xs) {
		posted = post(xs, pair, message);
		if (xs != caller)
			xway_sock_queue_work(xs);
		xway_sock_put(xs);
	}
	if (posted || !is_offer)
		return true;
	make_refusal(message, XWAY_UNKNOWN);
	return false;
}

void xway_handshake_init(struct xway_sock *xs)
{
	/* A client has yet to send its SYN. */
	xs->handshake.first_seq = tcp_sk(xs->sk)->write_seq + !xs->server;
	INIT_WORK(&xs->handshake.work, prepare);
}
