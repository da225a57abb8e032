/* SPDX-License-Identifier: GPL-2.0 */
#ifndef XFER_H
#define XFER_H

#include <linux/types.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>

enum connection_mode {
	CONNECTION_ESTABLISHED,
	CONNECTION_NEW,
	CONNECTION_REUSED,
};

/* docs/lab.md describes each. */
struct options {
	const char *address, *congestion, *md5;
	__u64 port, source_port, rcvbuf, sndbuf, mss;
	__u64 bytes, reverse, seed, read_delay, local_read_delay, read_pause;
	__u64 trials, gap, settle, parallel, timeout;
	__u64 mptcp, fastopen, once, wait, events, no_hash, together, random_writes;
	enum connection_mode connection;
};

extern struct options options;

/*
 * The client sends a request and its stream. The server sends the reverse stream and, once it has
 * read everything, a reply. Both ends have the same byte order.
 */
#define REQUEST_TRANSFER	0x7866657278666572ULL
#define REQUEST_LOAD		0x786665726c6f6164ULL

struct request {
	__u64 kind;
	__u64 seed;
	__u64 bytes;
	__u64 reverse;
	__u32 read_delay;
	__u8 no_hash;
	__u8 read_pause;
	__u16 load;
};

struct reply {
	__u64 read_hash;
	__u64 sent_hash;
};

#define BLOCK_BYTES	65536
#define GOLDEN_RATIO	0x9e3779b97f4a7c15ULL

/* One direction of a transfer. It is made and hashed by the block, however TCP cuts it. */
struct stream {
	__u64 left;
	__u64 state;
	__u64 hash;
	size_t offset;
	bool no_hash;
	__u64 block[BLOCK_BYTES / sizeof(__u64)];
};

struct transfer {
	int fd;
	double read_after;		/* on the clock of now_ms() */
	double read_pause;		/* ms for each block that is read */
	double patience;		/* ms without progress; 0 is for ever */
	void (*acked)(void *context);	/* if set, the transfer also waits for this moment */
	void *context;
	struct stream out, in;
};

/* stream.c */
__u64 random_next(__u64 *state);
void stream_start(struct stream *s, __u64 bytes, __u64 seed, bool no_hash);
size_t stream_span(const struct stream *s);
void *stream_cursor(struct stream *s);
void stream_produce(struct stream *s);
void stream_sent(struct stream *s, size_t bytes);
void stream_received(struct stream *s, size_t bytes);

/* transfer.c; these return 0 or a negative errno */
double now_ms(void);
int transfer_run(struct transfer *t);
int send_record(int fd, const void *record, size_t size, bool more);
int receive_record(int fd, void *record, size_t size);

/* socket.c */
int socket_listen(void);
int socket_connect(void);
unsigned int socket_retransmits(int fd);

/* load.c */
void load_start(void);
void load_set(unsigned int percent);

/* server.c, client.c */
int server_main(void);
int client_send(void);
int client_load(unsigned int percent);

#endif
