// SPDX-License-Identifier: GPL-2.0
/*
 * Data enters the ring without the reader's kernel taking part, so the reader pays beforehand.
 * It charges a window to its socket, and with that to its cgroup and to tcp_mem, and the writer
 * keeps within it. The charge is not in sk_rmem_alloc, where it would close TCP's own window.
 */
#include <linux/memcontrol.h>

#include "window.h"

#define MIN_WINDOW		SZ_16K
#define MAX_TUNED_BUFFER	SZ_4M

/* All windows together take at most an eighth of a cgroup's limit, however idle they are. */
static u32 cgroup_share(const struct sock *sk)
{
	unsigned long pages = ULONG_MAX;

#ifdef CONFIG_MEMCG
	for (struct mem_cgroup *group = sk->sk_memcg; group; group = parent_mem_cgroup(group))
		pages = min3(pages, READ_ONCE(group->memory.max), READ_ONCE(group->memory.high));
#endif
	pages /= 8 * max(READ_ONCE(xway_settings.max_channels), 1U);
	return min_t(unsigned long, pages, XWAY_MAX_RING_SIZE / PAGE_SIZE) * PAGE_SIZE;
}

static u32 wanted_window(const struct xway_sock *xs)
{
	const struct sock *sk = xs->sk;
	u32 affordable = tcp_under_memory_pressure(sk) ? 0 : cgroup_share(sk);
	u32 size = min_t(u32, sk->sk_rcvbuf, max_t(u32, affordable, MIN_WINDOW));

	return min(max(size, 2 * xs->low_water), xs->rx.size);
}

/* Returns false if it cannot charge that much. */
static bool set_charge(struct xway_sock *xs, u32 bytes)
{
	int more = bytes - xs->window.charged;
	bool reserved;

	if (more > 0) {
		/* As for a segment that arrives: this must not reclaim, or start the OOM killer. */
		local_bh_disable();
		reserved = xway_reserve_to_receive(xs->sk, more);
		local_bh_enable();
		if (!reserved)
			return false;
		sk_mem_charge(xs->sk, more);
	} else if (more) {
		sk_mem_uncharge(xs->sk, -more);
	}
	xs->window.charged = bytes;
	return true;
}

/* Returns the size up to which the receive buffer grows by itself. */
static int buffer_limit(const struct sock *sk)
{
	const struct netns_ipv4 *ipv4 = &sock_net(sk)->ipv4;

	if (sk->sk_userlocks & SOCK_RCVBUF_LOCK || !READ_ONCE(ipv4->sysctl_tcp_moderate_rcvbuf) ||
	    tcp_under_memory_pressure(sk))
		return 0;
	return min_t(int, READ_ONCE(ipv4->sysctl_tcp_rmem[2]), MAX_TUNED_BUFFER);
}

/* Follows the socket's options and the memory that there is. May fall back. */
void xway_window_tune(struct xway_sock *xs)
{
	struct xway_window *window = &xs->window;
	u32 buffer = xs->sk->sk_rcvbuf, size, excess;

	if (xs->state != XWAY_OPEN)
		return;
	size = wanted_window(xs);
	if (size > window->charged && !set_charge(xs, size))
		size = window->charged;
	/* The writer refills the ring only once half of the window is free. */
	if (size < 2 * xs->low_water) {
		xway_sock_fall_back(xs, size < xs->rx.size ? XWAY_NO_RESOURCES : XWAY_UNSUPPORTED);
		return;
	}
	excess = buffer - min(buffer, size);
	if ((size != window->size || excess != READ_ONCE(xs->rx.shared->excess)) &&
	    xway_ring_set_window(&xs->rx, size, excess))
		xway_channel_signal(xs->channel);
	/* A write under way may still go by the old window, which stays charged until next time. */
	set_charge(xs, max3(size, window->size, xway_ring_sync(&xs->rx)));
	window->size = size;
	window->grow_above = buffer < buffer_limit(xs->sk) ? buffer / 2 : U32_MAX;
}

/* Stands in for tcp_rcv_space_adjust(), which sees nothing of the ring. */
void xway_window_grow(struct xway_sock *xs)
{
	struct sock *sk = xs->sk;
	int buffer = min_t(s64, 2LL * sk->sk_rcvbuf, buffer_limit(sk));

	if (buffer > sk->sk_rcvbuf) {
		WRITE_ONCE(sk->sk_rcvbuf, buffer);
		WRITE_ONCE(tcp_sk(sk)->window_clamp, tcp_win_from_space(sk, buffer));
	}
	xway_window_tune(xs);
}

/* Once the ring is sealed, only its unread data stays charged. */
void xway_window_close(struct xway_sock *xs)
{
	set_charge(xs, xway_ring_used(&xs->rx));
}

/*
 * The program waits for more without reading what it has. Its receive buffer would take more,
 * but the writer may not add to a ring that is over half full.
 */
void xway_window_expect_more(struct xway_sock *xs)
{
	u32 used = xway_ring_used(&xs->rx);

	if (xs->state == XWAY_OPEN && used > xs->window.size / 2 && used < xs->sk->sk_rcvbuf)
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
}

/* Many programs ask for FIONREAD once before each read. One that asks again is waiting. */
void xway_window_note_look(struct xway_sock *xs)
{
	if (xs->state == XWAY_OPEN && xs->window.looks++ && READ_ONCE(xs->rx.shared->writer_waits))
		xway_window_expect_more(xs);
}
