// SPDX-License-Identifier: GPL-2.0
#include <linux/siphash.h>

#include "handshake.h"
#include "peer.h"

/*
 * Any guest can claim any address in its advert. Only the ends of a connection know its first
 * sequence numbers, so those are the key. The domain IDs keep a third guest from replaying
 * a proof. A proxy or NAT between the ends makes the proofs differ, as it should.
 */
static u64 proof_of(const struct xway_sock *xs, const struct xway_link *link, u8 type, u64 cookie)
{
	const struct tcp_sock *tp = tcp_sk(xs->sk);
	u32 theirs = tp->rcv_nxt - (u32)tp->bytes_received;
	u64 guests = (u64)link->pair.self << 32 | link->pair.peer;
	siphash_key_t key = {{ xs->first_seq, theirs }};

	if (!xs->server) {
		swap(key.key[0], key.key[1]);
		guests = rol64(guests, 32);
	}
	return siphash_3u64(type, guests, cookie, &key);
}

static enum xway_reason reason_of(struct xway_channel *failure)
{
	if (PTR_ERR(failure) == -ESTALE)
		return XWAY_CLOSED;
	return PTR_ERR(failure) == -EDQUOT ? XWAY_LIMIT : XWAY_NO_RESOURCES;
}

/* Gives the locked socket the channel if it still wants one, and else marks it for closing. */
static bool take_channel(struct xway_sock *xs, struct xway_channel *channel)
{
	bool wanted = xs->state == XWAY_WAITING;

	if (IS_ERR(channel)) {
		xway_sock_fall_back(xs, reason_of(channel));
		return false;
	}
	xway_sock_adopt(xs, channel);
	if (!wanted || !xway_sock_is_ordinary(xs->sk))
		xway_sock_fall_back(xs, wanted ? XWAY_UNSUPPORTED : XWAY_CLOSED);
	return xs->state == XWAY_WAITING;
}

void xway_handshake_offer(struct xway_sock *xs)
{
	struct xway_message offer = { .type = XWAY_OFFER, .tuple = xs->tuple };
	struct xway_link *link = xway_peer_at(&xs->tuple.client);
	struct xway_channel *channel = NULL;

	if (link) {
		offer.ring_order = ilog2(READ_ONCE(xway_settings.ring_size));
		xs->user.peer = link->pair.peer;
		xs->user.ring_size = 1 << offer.ring_order;
		channel = xway_channel_make(&xs->user);
	}
	lock_sock(xs->sk);
	if (!link) {
		xway_sock_fall_back(xs, XWAY_UNPAIRED);
	} else if (take_channel(xs, channel)) {
		WRITE_ONCE(xs->state, XWAY_OFFERED);
		offer.ticket = channel->ticket;
		offer.proof = proof_of(xs, link, XWAY_OFFER, offer.ticket.cookie);
		if (!xway_link_send(link, &offer))
			xway_sock_fall_back(xs, XWAY_LIMIT);
	}
	release_sock(xs->sk);
}

/* Until now the socket has not looked at the rings, which an impostor could have filled. */
static void open_channel(struct xway_sock *xs)
{
	spin_lock(&xs->lock);
	xway_channel_rings(xs->channel, &xs->rx, &xs->tx);
	spin_unlock(&xs->lock);
	WRITE_ONCE(xs->state, XWAY_OPEN);
	if (xs->server)
		WRITE_ONCE(xs->channel->header->confirmed, 1);
	xway_count(XWAY_OPENED, 1);
	/* A seal may have come before the socket had the channel. */
	xway_sock_sync(xs);
}

static bool is_genuine(struct xway_sock *xs, struct xway_link *link,
		       const struct xway_message *offer)
{
	bool genuine;

	lock_sock(xs->sk);
	genuine = xs->state == XWAY_WAITING &&
		  offer->proof == proof_of(xs, link, XWAY_OFFER, offer->ticket.cookie);
	release_sock(xs->sk);
	return genuine;
}

/* Overwrites @message with the reply. */
static void consider(struct xway_sock *xs, struct xway_link *link, struct xway_message *message)
{
	struct xway_channel *channel = ERR_PTR(-EDQUOT);

	if (message->ring_order >= PAGE_SHIFT &&
	    message->ring_order <= ilog2(READ_ONCE(xway_settings.ring_size))) {
		xs->user.peer = link->pair.peer;
		xs->user.ring_size = 1 << message->ring_order;
		channel = xway_channel_join(&xs->user, &message->ticket);
	}
	lock_sock(xs->sk);
	if (take_channel(xs, channel)) {
		message->type = XWAY_ACCEPT;
		message->proof = proof_of(xs, link, XWAY_ACCEPT, message->ticket.cookie);
		open_channel(xs);
	} else {
		message->reason = IS_ERR(channel) ? reason_of(channel) : XWAY_UNSUPPORTED;
	}
	release_sock(xs->sk);
}

static void on_offer(struct xway_sock *xs, struct xway_link *link, const struct xway_message *offer)
{
	struct xway_message answer = *offer;

	answer.type = XWAY_REFUSE;
	answer.reason = XWAY_UNKNOWN;
	if (xs && is_genuine(xs, link, offer))
		consider(xs, link, &answer);
	if (!xway_link_send(link, &answer) && answer.type == XWAY_ACCEPT) {
		lock_sock(xs->sk);
		xway_sock_fall_back(xs, XWAY_LIMIT);
		release_sock(xs->sk);
	}
}

static void on_answer(struct xway_sock *xs, struct xway_link *link,
		      const struct xway_message *answer)
{
	u64 cookie = answer->ticket.cookie;

	if (xs->state != XWAY_OFFERED || xs->user.peer != link->pair.peer ||
	    xs->channel->ticket.cookie != cookie)
		return;
	if (answer->type != XWAY_ACCEPT)
		xway_sock_fall_back(xs, xway_reason_from_peer(answer->reason));
	else if (answer->proof != proof_of(xs, link, XWAY_ACCEPT, cookie))
		xway_sock_fall_back(xs, XWAY_UNKNOWN);
	else
		open_channel(xs);
}

void xway_handshake_receive(struct xway_link *link, const struct xway_message *message)
{
	struct xway_sock *xs = xway_sock_find(&message->tuple, message->type != XWAY_OFFER);

	if (message->type == XWAY_OFFER) {
		on_offer(xs, link, message);
	} else if (xs) {
		lock_sock(xs->sk);
		on_answer(xs, link, message);
		release_sock(xs->sk);
	}
	if (xs)
		xway_sock_put(xs);
}
