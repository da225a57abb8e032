// SPDX-License-Identifier: GPL-2.0
/*
 * Options are judged by the state that they leave in the socket, which also covers those that
 * were set before it connected, inherited from a listener or set by BPF. All the others either
 * work with a ring or concern packets alone, and apply to the packets that there are.
 */
#include "options.h"
#include "window.h"

/* The highest numbers in the headers of Linux 7.3, all of whose options have been considered. */
#define LAST_SOCKET_OPTION	85
#define LAST_TCP_OPTION		46
#define LAST_IP_OPTION		52
#define LAST_IPV6_OPTION	78

/* The other flags only shape the report on a single send, and such a send travels by TCP. */
#define STAMPS_OF_DATA (SOF_TIMESTAMPING_TX_RECORD_MASK | SOF_TIMESTAMPING_OPT_ID | \
			SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE | \
			SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_RAW_HARDWARE)

/* Returns false for an option that must find the connection on TCP already, or is too new. */
bool xway_option_is_known(int level, int name)
{
	switch (level) {
	case SOL_SOCKET:
		return name <= LAST_SOCKET_OPTION;
	case SOL_TCP:
		return name <= LAST_TCP_OPTION && name != TCP_REPAIR;
	case SOL_IP:
		return name <= LAST_IP_OPTION;
	case SOL_IPV6:
		return name <= LAST_IPV6_OPTION;
	default:
		/* TCP refuses these. */
		return true;
	}
}

static bool is_authenticated(const struct sock *sk)
{
#ifdef CONFIG_TCP_MD5SIG
	if (rcu_access_pointer(tcp_sk(sk)->md5sig_info))
		return true;
#endif
#ifdef CONFIG_TCP_AO
	if (rcu_access_pointer(tcp_sk(sk)->ao_info))
		return true;
#endif
#ifdef CONFIG_XFRM
	if (rcu_access_pointer(sk->sk_policy[0]) || rcu_access_pointer(sk->sk_policy[1]))
		return true;
#endif
	return false;
}

bool xway_options_need_tcp(const struct sock *sk)
{
	const struct tcp_sock *tp = tcp_sk(sk);

	return READ_ONCE(sk->sk_max_pacing_rate) != ~0UL ||	/* SO_MAX_PACING_RATE */
	       sock_flag(sk, SOCK_RCVTSTAMP) ||			/* SO_TIMESTAMP, SO_TIMESTAMPNS */
	       READ_ONCE(sk->sk_tsflags) & STAMPS_OF_DATA ||	/* SO_TIMESTAMPING */
	       rcu_access_pointer(sk->sk_filter) ||		/* SO_ATTACH_FILTER and _BPF */
	       (sk->sk_userlocks & SOCK_RCVBUF_LOCK &&		/* SO_RCVBUF, SO_RCVBUFFORCE */
		READ_ONCE(sk->sk_rcvbuf) > XWAY_MAX_BUFFER) ||
	       READ_ONCE(inet_csk(sk)->icsk_user_timeout) ||	/* TCP_USER_TIMEOUT */
	       tp->tcp_tx_delay ||				/* TCP_TX_DELAY */
	       tp->repair ||					/* TCP_REPAIR */
	       is_authenticated(sk);	/* TCP_MD5SIG, TCP_AO_ADD_KEY, IP_XFRM_POLICY, ... */
}

bool xway_options_check(struct xway_sock *xs)
{
	if (xs->state < XWAY_PLAIN &&
	    (!xway_sock_is_ordinary(xs->sk) || xway_options_need_tcp(xs->sk)))
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
	return xs->state >= XWAY_PLAIN;
}
