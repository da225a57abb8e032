// SPDX-License-Identifier: GPL-2.0
/* lwIP through its raw interface. This thread holds the core's lock except while it waits. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <lwip/etharp.h>
#include <lwip/ethip6.h>
#include <lwip/tcp.h>
#include <lwip/tcpip.h>
#include <netif/ethernet.h>

#include "stack.h"

#define MAX_CONNECTIONS 16

struct connection {
	struct tcp_pcb *pcb;
	int fd;			/* on the loopback, or -1 */
	struct pbuf *unread;	/* from the peer, not yet written to fd */
	bool peer_closed;
	bool passed_close;	/* fd has been told of peer_closed */
	bool local_closed;
};

static struct connection connections[MAX_CONNECTIONS];
static int nr_connections;
static struct netif netif;

static int connect_to_loopback(void)
{
	struct sockaddr_in v4 = { AF_INET, htons(options.port), { htonl(INADDR_LOOPBACK) }, {} };
	struct sockaddr_in6 v6 = { AF_INET6, htons(options.port), 0, IN6ADDR_LOOPBACK_INIT, 0 };
	int fd = socket(options.ipv6 ? AF_INET6 : AF_INET, SOCK_STREAM, 0);

	if (options.ipv6 ? connect(fd, &v6, sizeof(v6)) : connect(fd, &v4, sizeof(v4)))
		err(1, "cannot connect to port %d of the loopback", options.port);
	fcntl(fd, F_SETFL, O_NONBLOCK);
	return fd;
}

static void reset_local(void *argument, err_t unused)
{
	struct connection *c = argument;
	struct linger now = { .l_onoff = 1 };

	setsockopt(c->fd, SOL_SOCKET, SO_LINGER, &now, sizeof(now));
	close(c->fd);
	c->fd = -1;
}

static err_t received(void *argument, struct tcp_pcb *pcb, struct pbuf *data, err_t unused)
{
	struct connection *c = argument;

	if (!data)
		c->peer_closed = true;
	else if (c->unread)
		pbuf_cat(c->unread, data);
	else
		c->unread = data;
	return ERR_OK;
}

static err_t accepted(void *unused, struct tcp_pcb *pcb, err_t error)
{
	struct connection *c = &connections[nr_connections];

	if (error || nr_connections++ == MAX_CONNECTIONS)
		errx(1, "cannot accept a connection");
	*c = (struct connection){ .pcb = pcb, .fd = connect_to_loopback() };
	tcp_arg(pcb, c);
	tcp_recv(pcb, received);
	tcp_err(pcb, reset_local);
	return ERR_OK;
}

/* Returns false if the loopback's connection has failed. */
static bool pass_inward(struct connection *c)
{
	while (c->unread) {
		ssize_t size = write(c->fd, c->unread->payload, c->unread->len);

		if (size < 0)
			return errno == EAGAIN;
		c->unread = pbuf_free_header(c->unread, size);
		tcp_recved(c->pcb, size);
	}
	if (c->peer_closed && !c->passed_close) {
		shutdown(c->fd, SHUT_WR);
		c->passed_close = true;
	}
	return true;
}

static size_t room(const struct connection *c)
{
	if (c->local_closed || tcp_sndqueuelen(c->pcb) > TCP_SND_QUEUELEN / 2)
		return 0;
	return LWIP_MIN(tcp_sndbuf(c->pcb), 8 * TCP_MSS);
}

/* The same for the other direction. The connection closes when both ends have. */
static bool pass_outward(struct connection *c)
{
	char buffer[8 * TCP_MSS];
	ssize_t size = read(c->fd, buffer, room(c));

	if (size < 0)
		return errno == EAGAIN;
	c->local_closed = !size;
	return !size || (!tcp_write(c->pcb, buffer, size, TCP_WRITE_FLAG_COPY) &&
			 !tcp_output(c->pcb));
}

static void serve(struct connection *c, bool readable)
{
	if (!pass_inward(c) || (readable && room(c) && !pass_outward(c))) {
		tcp_abort(c->pcb);
	} else if (c->local_closed && c->passed_close) {
		tcp_err(c->pcb, NULL);
		tcp_close(c->pcb);
		close(c->fd);
		c->fd = -1;
	}
}

static err_t link_output(struct netif *unused, struct pbuf *p)
{
	char frame[STACK_MTU + SIZEOF_ETH_HDR];

	frame_send(frame, pbuf_copy_partial(p, frame, sizeof(frame), 0));
	return ERR_OK;
}

static void link_input(void)
{
	size_t size;
	const void *frame = frame_receive(&size);
	struct pbuf *p = pbuf_alloc(PBUF_RAW, size, PBUF_RAM);

	if (!p || pbuf_take(p, frame, size) || ethernet_input(p, &netif))
		errx(1, "cannot take a frame");
}

static err_t link_init(struct netif *n)
{
	memcpy(n->hwaddr, "\x02\0\0\0\0\x11", ETH_HWADDR_LEN);
	n->hwaddr_len = ETH_HWADDR_LEN;
	n->mtu = STACK_MTU;
	n->flags = NETIF_FLAG_BROADCAST | NETIF_FLAG_ETHARP | NETIF_FLAG_ETHERNET |
		   NETIF_FLAG_MLD6 | NETIF_FLAG_LINK_UP;
	n->output = etharp_output;
	n->output_ip6 = ethip6_output;
	n->linkoutput = link_output;
	return ERR_OK;
}

static void start_listening(void)
{
	struct tcp_pcb *pcb = tcp_new_ip_type(IPADDR_TYPE_ANY);
	ip4_addr_t mask = { PP_HTONL(IP_CLASSC_NET) };
	ip_addr_t address;

	if (!ipaddr_aton(options.address, &address))
		errx(2, "'%s' is not an address", options.address);
	netif_add_noaddr(&netif, NULL, link_init, ethernet_input);
	if (options.ipv6) {
		netif_create_ip6_linklocal_address(&netif, 1);
		netif_ip6_addr_set_state(&netif, 0, IP6_ADDR_PREFERRED);
		netif_ip6_addr_set(&netif, 1, ip_2_ip6(&address));
		netif_ip6_addr_set_state(&netif, 1, IP6_ADDR_PREFERRED);
	} else {
		netif_set_addr(&netif, ip_2_ip4(&address), &mask, NULL);
	}
	netif_set_default(&netif);
	netif_set_up(&netif);
	if (!pcb || tcp_bind(pcb, IP_ANY_TYPE, options.port))
		errx(1, "cannot listen on port %d", options.port);
	tcp_accept(tcp_listen(pcb), accepted);
}

void stack_run(void)
{
	tcpip_init(NULL, NULL);
	LOCK_TCPIP_CORE();
	start_listening();
	for (;;) {
		struct pollfd fds[1 + MAX_CONNECTIONS] = { { options.link, POLLIN, 0 } };

		for (int i = 0; i < nr_connections; i++) {
			const struct connection *c = &connections[i];
			int events = 0;

			if (c->fd >= 0)
				events = (c->unread ? POLLOUT : 0) | (room(c) ? POLLIN : 0);
			fds[1 + i] = (struct pollfd){ events ? c->fd : -1, events, 0 };
		}
		UNLOCK_TCPIP_CORE();
		if (poll(fds, 1 + nr_connections, -1) < 0)
			err(1, "cannot wait for frames");
		LOCK_TCPIP_CORE();
		if (fds[0].revents)
			link_input();
		for (int i = 0; i < nr_connections; i++)
			if (connections[i].fd >= 0)
				serve(&connections[i], fds[1 + i].revents & ~POLLOUT);
	}
}
