// SPDX-License-Identifier: GPL-2.0
/* Reads and writes headers. Nothing here trusts a length from the wire. */
#include "wire.h"

enum { PROTO_HOP = 0, PROTO_TCP = 6, PROTO_ROUTING = 43, PROTO_FRAGMENT = 44, PROTO_DEST = 60 };

enum {
	OPT_EOL = 0,
	OPT_NOP = 1,
	OPT_MSS = 2,
	OPT_WSCALE = 3,
	OPT_SACK_OK = 4,
	OPT_SACK = 5,
	OPT_TIMESTAMP = 8,
	OPT_MD5 = 19,
	OPT_AO = 29,
	OPT_MPTCP = 30,
	OPT_FASTOPEN = 34,
};

#define IPV4_LEN 20
#define IPV4_FRAGMENT_BITS 0x3fff
#define IPV6_LEN 40
#define EXTENSION_LEN 8
#define JUMBO_OPTION 0xc2
#define TCP_LEN 20
#define TIMESTAMP_LEN 10
#define ALIGNED_TIMESTAMP (OPT_NOP << 24 | OPT_NOP << 16 | OPT_TIMESTAMP << 8 | TIMESTAMP_LEN)
#define SACK_LEN(blocks) (2 + 8 * (blocks))

static u16 get16(const u8 *p)
{
	return p[0] << 8 | p[1];
}

static u32 get32(const u8 *p)
{
	return (u32)p[0] << 24 | p[1] << 16 | p[2] << 8 | p[3];
}

static void put32(u8 *p, u32 value)
{
	const u8 bytes[] = { value >> 24, value >> 16, value >> 8, value };

	memcpy(p, bytes, sizeof(bytes));
}

static enum vs_parsed unreadable(struct vs_tcp *tcp, enum vs_counter why)
{
	tcp->opaque = why;
	return VS_PARSED_UNREADABLE;
}

static enum vs_parsed parse_ipv4(const struct vs_frame *frame, struct vs_tcp *tcp,
				 u32 *ip_len, u32 *total)
{
	const u8 *ip = frame->data;

	if (frame->avail < IPV4_LEN)
		return unreadable(tcp, VS_PASS_MALFORMED);
	if (ip[9] != PROTO_TCP)
		return VS_PARSED_OTHER;

	*ip_len = (ip[0] & 0xf) * 4;
	if (ip[0] >> 4 != 4 || *ip_len < IPV4_LEN)
		return unreadable(tcp, VS_PASS_MALFORMED);
	if (get16(ip + 6) & IPV4_FRAGMENT_BITS)
		return unreadable(tcp, VS_PASS_FRAGMENT);
	if (*ip_len > IPV4_LEN)
		tcp->opaque = VS_PASS_IP_OPTIONS;

	*total = get16(ip + 2);
	if (!*total && frame->gso)
		*total = frame->len;
	tcp->ecn = ip[1] & 3;
	tcp->ttl = ip[8];
	return VS_PARSED_TCP;
}

static enum vs_parsed parse_ipv6(const struct vs_frame *frame, struct vs_tcp *tcp,
				 u32 *ip_len, u32 *total)
{
	const u8 *ip = frame->data, *extension;
	bool big;
	u8 next;

	if (frame->avail < IPV6_LEN || ip[0] >> 4 != 6)
		return unreadable(tcp, VS_PASS_MALFORMED);

	big = frame->gso && !get16(ip + 4);
	*total = big ? frame->len : (u32)IPV6_LEN + get16(ip + 4);
	*ip_len = IPV6_LEN;
	tcp->ecn = ip[1] >> 4 & 3;
	tcp->ttl = ip[7];
	next = ip[6];
	if (next == PROTO_TCP)
		return VS_PARSED_TCP;

	if (next != PROTO_HOP && next != PROTO_ROUTING && next != PROTO_FRAGMENT &&
	    next != PROTO_DEST)
		return VS_PARSED_OTHER;
	if (frame->avail < IPV6_LEN + EXTENSION_LEN)
		return unreadable(tcp, VS_PASS_MALFORMED);
	extension = ip + IPV6_LEN;
	if (extension[0] != PROTO_TCP)
		return VS_PARSED_OTHER;
	if (next == PROTO_FRAGMENT)
		return unreadable(tcp, VS_PASS_FRAGMENT);
	if (next == PROTO_ROUTING || extension[1] > 1)
		return unreadable(tcp, VS_PASS_IP_OPTIONS);

	/* BIG TCP puts its length in a hop-by-hop header that never reaches a wire. */
	if (!big || next != PROTO_HOP || extension[1] || extension[2] != JUMBO_OPTION)
		tcp->opaque = VS_PASS_IP_OPTIONS;
	*ip_len += EXTENSION_LEN * (1 + extension[1]);
	return VS_PARSED_TCP;
}

static void read_timestamp(const u8 *header, u32 at, struct vs_tcp *tcp, struct vs_layout *layout)
{
	layout->ts_at = at;
	tcp->has_ts = true;
	tcp->tsval = get32(header + at + 2);
	tcp->tsecr = get32(header + at + 6);
}

/* Returns false if the option has a length that its kind cannot have, or is repeated. */
static bool parse_option(const u8 *header, u32 at, struct vs_tcp *tcp, struct vs_layout *layout)
{
	const u8 *option = header + at;
	u32 len = option[1], i;

	switch (option[0]) {
	case OPT_TIMESTAMP:
		if (len != TIMESTAMP_LEN || layout->ts_at)
			return false;
		read_timestamp(header, at, tcp, layout);
		return true;
	case OPT_SACK:
		if (len < SACK_LEN(1) || len % 8 != 2 || layout->sack_at)
			return false;
		layout->sack_at = at;
		tcp->nr_sacks = len / 8;
		for (i = 0; i < tcp->nr_sacks; i++) {
			tcp->sack[i].start = get32(option + SACK_LEN(i));
			tcp->sack[i].end = get32(option + SACK_LEN(i) + 4);
		}
		return true;
	case OPT_WSCALE:
		if (len != 3)
			return false;
		tcp->wscale = min_t(u8, option[2], VS_MAX_WSCALE);
		return true;
	case OPT_SACK_OK:
		tcp->sack_ok = true;
		return len == 2;
	case OPT_MSS:
		return len == 4;
	case OPT_FASTOPEN:
		return true;
	case OPT_MD5:
		tcp->opaque = VS_PASS_MD5;
		return true;
	case OPT_AO:
		tcp->opaque = VS_PASS_TCP_AO;
		return true;
	case OPT_MPTCP:
		tcp->opaque = VS_PASS_MPTCP;
		return true;
	default:
		if (tcp->opaque == VS_OK || tcp->opaque == VS_PASS_URGENT)
			tcp->opaque = VS_PASS_UNKNOWN_OPTION;
		return true;
	}
}

static bool parse_options(const u8 *header, struct vs_tcp *tcp, struct vs_layout *layout)
{
	u32 at = TCP_LEN, end = layout->tcp_len;

	/* Nearly every packet has this and no more (RFC 7323, appendix A). */
	if (end == at + 2 + TIMESTAMP_LEN && get32(header + at) == ALIGNED_TIMESTAMP) {
		read_timestamp(header, at + 2, tcp, layout);
		return true;
	}
	while (at < end && header[at] != OPT_EOL) {
		if (header[at] == OPT_NOP) {
			at++;
			continue;
		}
		if (end - at < 2 || header[at + 1] < 2 || header[at + 1] > end - at ||
		    !parse_option(header, at, tcp, layout))
			return false;
		at += header[at + 1];
	}
	return true;
}

enum vs_parsed vs_parse(const struct vs_frame *frame, struct vs_tcp *tcp,
			struct vs_layout *layout)
{
	u32 ip_len = 0, tcp_len, total = 0;
	enum vs_parsed parsed;
	const u8 *header;

	tcp->opaque = VS_OK;
	parsed = frame->ipv6 ? parse_ipv6(frame, tcp, &ip_len, &total) :
			       parse_ipv4(frame, tcp, &ip_len, &total);
	if (parsed != VS_PARSED_TCP)
		return parsed;

	if (frame->avail < ip_len + TCP_LEN)
		return unreadable(tcp, VS_PASS_MALFORMED);
	header = frame->data + ip_len;
	tcp_len = (header[12] >> 4) * 4;
	if (tcp_len < TCP_LEN || frame->avail < ip_len + tcp_len || total < ip_len + tcp_len ||
	    total > frame->len || (frame->gso && total != frame->len))
		return unreadable(tcp, VS_PASS_MALFORMED);

	*layout = (struct vs_layout){ .ip_len = ip_len, .tcp_len = tcp_len };
	tcp->seq = get32(header + 4);
	tcp->ack = get32(header + 8);
	tcp->flags = header[13];
	tcp->window = get16(header + 14);
	tcp->len = total - ip_len - tcp_len;
	tcp->mss = 0;
	tcp->tsval = 0;
	tcp->tsecr = 0;
	tcp->wscale = VS_NO_WSCALE;
	tcp->nr_sacks = 0;
	tcp->has_ts = false;
	tcp->sack_ok = false;

	if (tcp->flags & VS_URG)
		tcp->opaque = VS_PASS_URGENT;
	/* The reserved bits, and Accurate ECN's AE flag. */
	if (header[12] & 0xf)
		tcp->opaque = VS_PASS_UNKNOWN_OPTION;
	if (tcp->flags & VS_SYN && tcp->flags & (VS_FIN | VS_RST))
		return unreadable(tcp, VS_PASS_MALFORMED);
	if (!parse_options(header, tcp, layout))
		return unreadable(tcp, VS_PASS_MALFORMED);
	return VS_PARSED_TCP;
}

/*
 * Writes @tcp over a header of the same size, which must have room for its SACK
 * blocks. Ports and checksum are the caller's.
 */
void vs_tcp_update(u8 *header, const struct vs_layout *layout, const struct vs_tcp *tcp)
{
	u8 *sack = header + layout->sack_at;
	u32 i;

	put32(header + 4, tcp->seq);
	put32(header + 8, tcp->ack);
	header[13] = tcp->flags;
	header[14] = tcp->window >> 8;
	header[15] = tcp->window & 0xff;

	if (layout->ts_at) {
		put32(header + layout->ts_at + 2, tcp->tsval);
		put32(header + layout->ts_at + 6, tcp->tsecr);
	}
	if (!layout->sack_at)
		return;

	memset(sack, OPT_NOP, sack[1]);
	if (!tcp->nr_sacks)
		return;
	sack[0] = OPT_SACK;
	sack[1] = SACK_LEN(tcp->nr_sacks);
	for (i = 0; i < tcp->nr_sacks; i++) {
		put32(sack + SACK_LEN(i), tcp->sack[i].start);
		put32(sack + SACK_LEN(i) + 4, tcp->sack[i].end);
	}
}

u32 vs_tcp_header_len(const struct vs_tcp *tcp)
{
	return TCP_LEN + (tcp->has_ts ? 2 + TIMESTAMP_LEN : 0) +
	       (tcp->nr_sacks ? 2 + SACK_LEN(tcp->nr_sacks) : 0);
}

/* Writes a new header of vs_tcp_header_len() bytes, with ports and checksum zero. */
void vs_tcp_write(u8 *header, const struct vs_tcp *tcp)
{
	struct vs_layout layout = { .tcp_len = vs_tcp_header_len(tcp) };
	u32 at = TCP_LEN;

	memset(header, 0, TCP_LEN);
	header[12] = layout.tcp_len / 4 << 4;
	if (tcp->has_ts) {
		put32(header + at, ALIGNED_TIMESTAMP);
		layout.ts_at = at + 2;
		at += 2 + TIMESTAMP_LEN;
	}
	if (tcp->nr_sacks) {
		put32(header + at, OPT_NOP << 24 | OPT_NOP << 16 | OPT_SACK << 8 |
				   SACK_LEN(tcp->nr_sacks));
		layout.sack_at = at + 2;
	}
	vs_tcp_update(header, &layout, tcp);
}
