/* SPDX-License-Identifier: GPL-2.0 */
/* IP and TCP headers as bytes, and as the fields that the core works on. */
#ifndef VS_CORE_WIRE_H
#define VS_CORE_WIRE_H

#include "base.h"

#define VS_FIN 0x01
#define VS_SYN 0x02
#define VS_RST 0x04
#define VS_PSH 0x08
#define VS_ACK 0x10
#define VS_URG 0x20
#define VS_ECE 0x40
#define VS_CWR 0x80

#define VS_ECN_ECT0 2
#define VS_ECN_CE 3

#define VS_MAX_SACKS 4
#define VS_MAX_WSCALE 14
#define VS_NO_WSCALE 0xff
#define VS_MAX_TCP_HEADER 60
/* The most bytes that vs_parse() looks at. */
#define VS_MAX_HEADERS (60 + VS_MAX_TCP_HEADER)

struct vs_range {
	u32 start;
	u32 end;
};

/**
 * struct vs_tcp - one segment's fields, in host order
 * @seq: sequence number
 * @ack: acknowledgment number
 * @len: payload bytes
 * @tsval: timestamp, if @has_ts
 * @tsecr: echoed timestamp, if @has_ts
 * @window: window field, unscaled
 * @mss: payload of each segment if the packet stands for several, else 0; not on the wire
 * @flags: VS_FIN and so on
 * @ecn: the IP header's ECN bits
 * @ttl: the IP header's TTL or hop limit; only read
 * @wscale: a SYN's window scale, or VS_NO_WSCALE
 * @nr_sacks: entries in @sack
 * @has_ts: carries the timestamp option
 * @sack_ok: a SYN that permits SACK
 * @opaque: why the packet may be read but neither held nor changed, or VS_OK
 * @sack: SACK blocks
 */
struct vs_tcp {
	u32 seq;
	u32 ack;
	u32 len;
	u32 tsval;
	u32 tsecr;
	u16 window;
	u16 mss;
	u8 flags;
	u8 ecn;
	u8 ttl;
	u8 wscale;
	u8 nr_sacks;
	bool has_ts;
	bool sack_ok;
	enum vs_counter opaque;
	struct vs_range sack[VS_MAX_SACKS];
};

/**
 * struct vs_layout - where a packet keeps what may be rewritten
 * @ip_len: bytes before the TCP header
 * @tcp_len: bytes of TCP header
 * @ts_at: offset of the timestamp option in the TCP header, or 0
 * @sack_at: offset of the SACK option in the TCP header, or 0
 */
struct vs_layout {
	u8 ip_len;
	u8 tcp_len;
	u8 ts_at;
	u8 sack_at;
};

/**
 * struct vs_frame - the parser's input
 * @data: the IP header
 * @avail: readable bytes at @data
 * @len: bytes of the whole packet from @data on, with any link padding
 * @ipv6: by the Ethernet type
 * @gso: a length field of zero stands for more than 64 KiB
 */
struct vs_frame {
	const u8 *data;
	u32 avail;
	u32 len;
	bool ipv6;
	bool gso;
};

enum vs_parsed {
	VS_PARSED_TCP,
	VS_PARSED_OTHER,	/* another protocol */
	VS_PARSED_UNREADABLE,	/* only tcp->opaque is set */
};

enum vs_parsed vs_parse(const struct vs_frame *frame, struct vs_tcp *tcp,
			struct vs_layout *layout);
void vs_tcp_update(u8 *header, const struct vs_layout *layout, const struct vs_tcp *tcp);
u32 vs_tcp_header_len(const struct vs_tcp *tcp);
void vs_tcp_write(u8 *header, const struct vs_tcp *tcp);

/* The sequence number that follows the segment. */
static inline u32 vs_tcp_end(const struct vs_tcp *tcp)
{
	return tcp->seq + tcp->len + !!(tcp->flags & VS_SYN) + !!(tcp->flags & VS_FIN);
}

#endif
