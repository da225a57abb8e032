// SPDX-License-Identifier: GPL-2.0
/*
 * Linked into vsnoopctl in place of libmnl's sending and receiving, so that
 * fake_kernel.py answers each request through a socket in the current directory.
 */
#include <libmnl/libmnl.h>
#include <sys/un.h>
#include <unistd.h>

static int fd = -1;

ssize_t mnl_socket_sendto(const struct mnl_socket *unused, const void *request, size_t size)
{
	struct sockaddr_un address = { AF_UNIX, "kernel.sock" };

	if (fd >= 0)
		close(fd);
	fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	if (connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return -1;
	return send(fd, request, size, 0);
}

ssize_t mnl_socket_recvfrom(const struct mnl_socket *unused, void *buffer, size_t size)
{
	ssize_t length = recv(fd, buffer, size, 0);

	/* The fake has failed, and netlink has no end of file. */
	if (!length)
		_exit(98);
	return length;
}
