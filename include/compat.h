/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All differences between kernels. Kbuild includes this ahead of every source,
 * which can then be written for the newest. scripts/probe-kernel finds HAVE_*.
 */
#ifndef VSNOOP_COMPAT_H
#define VSNOOP_COMPAT_H

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <features.h>

#include <linux/timer.h>
#include <net/net_namespace.h>

#ifdef HAVE_CONST_CTL_TABLE
#define ctl_table_arg const struct ctl_table
#else
#define ctl_table_arg struct ctl_table
#endif

/* These kernels stop at an empty entry, so tables keep one after their size. */
#ifndef HAVE_SYSCTL_TABLE_SIZE
#define register_net_sysctl_sz(net, path, table, size) \
	((void)(size), register_net_sysctl(net, path, table))
#endif

#ifndef HAVE_GSO_IN_NETDEVICE_H
#include <net/gso.h>
#endif

#ifndef HAVE_DROP_REASON_QUEUE_PURGE
#include <linux/skbuff.h>
#define SKB_DROP_REASON_QUEUE_PURGE SKB_DROP_REASON_NOT_SPECIFIED
#endif

#ifdef HAVE_ACCEPT_ARG
#define ACCEPT_PARAMETERS struct proto_accept_arg *arg
#define ACCEPT_ARGUMENTS arg
#else
#define ACCEPT_PARAMETERS int flags, bool kern
#define ACCEPT_ARGUMENTS flags, kern
#endif

#ifndef HAVE_HRTIMER_SETUP
#define hrtimer_setup(timer, callback, clock, mode) \
	(hrtimer_init(timer, clock, mode), (void)((timer)->function = (callback)))
#endif

#ifndef HAVE_TIMER_DELETE
#define timer_delete del_timer
#endif

#ifndef HAVE_TIMER_DELETE_SYNC
#define timer_delete_sync del_timer_sync
#endif

#ifndef timer_container_of
#define timer_container_of from_timer
#endif

#ifdef HAVE_SEND_ACK_FLAGS
#define tcp_send_plain_ack(sk, rcv_nxt) __tcp_send_ack(sk, rcv_nxt, 0)
#else
#define tcp_send_plain_ack(sk, rcv_nxt) __tcp_send_ack(sk, rcv_nxt)
#endif

#ifndef HAVE_RDMSRQ_SAFE
#define rdmsrq_safe rdmsrl_safe
#endif

#ifdef HAVE_CONNECT_UNSIZED
#define connect_address struct sockaddr_unsized
#else
#define connect_address struct sockaddr
#endif

#ifdef HAVE_SOCK_RETRANSMIT_TIMER
#define sock_of_retransmit_timer(timer) container_of(timer, struct sock, tcp_retransmit_timer)
#else
#define sock_of_retransmit_timer(timer) \
	((struct sock *)container_of(timer, struct inet_connection_sock, icsk_retransmit_timer))
#endif

#include <net/genetlink.h>
#ifndef GENL_MCAST_CAP_NET_ADMIN
#define GENL_MCAST_CAP_NET_ADMIN GENL_UNS_ADMIN_PERM
#endif

#ifndef HAVE_RTNL_LOCK_KILLABLE
#include <linux/rtnetlink.h>
#define rtnl_lock_killable() (rtnl_lock(), 0)
#endif

#endif
