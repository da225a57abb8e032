// SPDX-License-Identifier: GPL-2.0
/* The command line and the link, which both stacks share. */
#include <err.h>
#include <linux/virtio_net.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "stack.h"

struct stack_options options;

/* Waits for a frame, which stays valid until the next call. */
const void *frame_receive(size_t *size)
{
	static char buffer[1 << 16];
	ssize_t got = read(options.link, buffer, sizeof(buffer));

	if (got < (ssize_t)sizeof(struct virtio_net_hdr))
		errx(1, "the link has closed");
	*size = got - sizeof(struct virtio_net_hdr);
	return buffer + sizeof(struct virtio_net_hdr);
}

void frame_send(const void *frame, size_t size)
{
	struct virtio_net_hdr header = {};
	struct iovec parts[] = { { &header, sizeof(header) }, { (void *)frame, size } };

	if (writev(options.link, parts, 2) < 0)
		err(1, "cannot send a frame");
}

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: %s FD ADDRESS PORT", argv[0]);
	options.link = atoi(argv[1]);
	options.address = argv[2];
	options.ipv6 = strchr(argv[2], ':');
	options.port = atoi(argv[3]);
	signal(SIGPIPE, SIG_IGN);
	stack_run();
	return 1;
}
