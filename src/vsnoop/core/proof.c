// SPDX-License-Identifier: GPL-2.0
/*
 * A guest with two interfaces may answer on another port than the one that has its data.
 * Another guest could forge those answers, so they count only after a proof: a few held
 * bytes, chosen at random, go out through the flow's own port, and the answer must name
 * exactly those. It does so in a D-SACK block or, for new data, in its ACK number.
 */
#include "internal.h"

/* A forger's odds of one in 2^24 allow for many attempts in the life of a debt. */
#define PROOF_BITS 24
/* Real answers to older packets may come first, so each challenge accepts 2^2 tries. */
#define TRY_BITS 2
#define RETRY_MS 20
#define MAX_CHALLENGE_BYTES 512
#define MAX_OFFSET 65536

/* Could @tcp be from the guest's socket? Someone who cannot see the traffic must guess that. */
bool vs_conn_is_plausible(const struct vs_conn *conn, const struct vs_tcp *tcp)
{
	return (tcp->flags & (VS_ACK | VS_SYN | VS_RST)) == VS_ACK &&
	       vs_between(tcp->ack, conn->vm_seq, vs_later(conn->edge_max, conn->seen_end) +
						  VS_MAX_WINDOW / 16) &&
	       vs_between(tcp->seq, conn->peer_ack - 1, conn->vm_snd_nxt + VS_MAX_WINDOW / 16);
}

static void challenge(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	u32 end = vs_data_end(conn), offsets = 1, lengths, bits;
	struct vs_proof *proof = &conn->proof;
	struct vs_range range = { .start = tcp->ack };

	proof->tries = 0;
	proof->sent_at = conn->policy.now;
	proof->duplicate = conn->sack_ok && tcp->ack != conn->vm_seq;
	if (proof->duplicate) {
		end = vs_earlier(end, tcp->ack);
		offsets = min_t(u32, end - conn->vm_seq, MAX_OFFSET);
		range.start = conn->vm_seq + (offsets ? vs_env_random(offsets) : 0);
	} else {
		end = vs_earlier(end, tcp->ack + ((u32)tcp->window << conn->wscale));
	}
	if (!vs_before(range.start, end))
		return;
	end = vs_earlier(end, vs_queue_find(conn, range.start)->end);
	lengths = min_t(u32, end - range.start, min_t(u32, MAX_CHALLENGE_BYTES,
						      vs_release_mss(conn)));
	range.end = range.start + 1 + vs_env_random(lengths);
	if (!vs_release_extra(conn, &range, VS_GIVE_PROBE))
		return;
	vs_count(conn, VS_LOSS_PROBES);
	bits = ilog2(offsets) + ilog2(lengths);
	proof->range = range;
	proof->tries = BIT(min_t(u32, TRY_BITS, bits / 2));
	proof->worth = bits - ilog2(proof->tries);
}

/*
 * Takes a plausible packet from the claimant, and returns whether it has proved to be the
 * guest. The caller clears conn->proof for each new claimant.
 */
bool vs_conn_prove(struct vs_conn *conn, const struct vs_policy *policy, const struct vs_tcp *tcp)
{
	struct vs_proof *proof = &conn->proof;
	bool is_try = proof->duplicate ? tcp->nr_sacks : tcp->ack != proof->last_ack;
	bool right = proof->duplicate ?
		     is_try && !memcmp(tcp->sack, &proof->range, sizeof(proof->range)) :
		     tcp->ack == proof->range.end;

	conn->policy = *policy;
	proof->last_ack = tcp->ack;
	if (!vs_delivers(conn))
		return false;
	right &= !!proof->tries;
	if (!right && policy->now - proof->sent_at < RETRY_MS) {
		proof->tries -= is_try && proof->tries;
		return false;
	}
	proof->bits = right ? proof->bits + proof->worth : 0;
	if (proof->bits >= PROOF_BITS)
		return true;
	challenge(conn, tcp);
	return false;
}
