/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM vsnoop

#if !defined(VS_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define VS_TRACE_H

#include <linux/tracepoint.h>

#include "path/flow.h"

#define VS_NAME_LEN 24

#define VS_FLOW_FIELDS \
	__array(char, port, IFNAMSIZ) \
	__array(char, sender, VS_ENDPOINT_LEN) \
	__array(char, guest, VS_ENDPOINT_LEN)

#define VS_FLOW_ASSIGN() do { \
	strscpy_pad(__entry->port, flow->port ? flow->port->dev->name : "-", IFNAMSIZ); \
	vs_key_format(&flow->key, __entry->sender, __entry->guest); \
} while (0)

/* Each class has a second event, vsnoop_send_*, for the guest's own data. */
DECLARE_EVENT_CLASS(vsnoop_change,
		    TP_PROTO(const struct vs_flow *flow, const struct vs_conn *conn,
			     enum vs_state old),
		    TP_ARGS(flow, conn, old),
		    TP_STRUCT__entry(VS_FLOW_FIELDS
				     __array(char, old_state, VS_NAME_LEN)
				     __array(char, new_state, VS_NAME_LEN)),
		    TP_fast_assign(VS_FLOW_ASSIGN();
				   strscpy_pad(__entry->old_state, vs_state_name(old), VS_NAME_LEN);
				   strscpy_pad(__entry->new_state, vs_state_name(conn->state),
					       VS_NAME_LEN);),
		    TP_printk("port=%s sender=%s guest=%s old_state=%s new_state=%s", __entry->port,
			      __entry->sender, __entry->guest, __entry->old_state,
			      __entry->new_state));
DEFINE_EVENT(vsnoop_change, vsnoop_state,
	     TP_PROTO(const struct vs_flow *flow, const struct vs_conn *conn, enum vs_state old),
	     TP_ARGS(flow, conn, old));
DEFINE_EVENT(vsnoop_change, vsnoop_send_state,
	     TP_PROTO(const struct vs_flow *flow, const struct vs_conn *conn, enum vs_state old),
	     TP_ARGS(flow, conn, old));

DECLARE_EVENT_CLASS(vsnoop_ack,
		    TP_PROTO(const struct vs_flow *flow, const struct vs_conn *conn,
			     const struct vs_tcp *ack),
		    TP_ARGS(flow, conn, ack),
		    TP_STRUCT__entry(VS_FLOW_FIELDS
				     __field(u32, ack)
				     __field(u32, window)
				     __field(u32, held)),
		    TP_fast_assign(VS_FLOW_ASSIGN();
				   __entry->ack = ack->ack;
				   __entry->window = ack->window << conn->wscale;
				   __entry->held = conn->held;),
		    TP_printk("port=%s sender=%s guest=%s ack=%u window=%u held=%u", __entry->port,
			      __entry->sender, __entry->guest, __entry->ack, __entry->window,
			      __entry->held));
DEFINE_EVENT(vsnoop_ack, vsnoop_early_ack,
	     TP_PROTO(const struct vs_flow *flow, const struct vs_conn *conn,
		      const struct vs_tcp *ack),
	     TP_ARGS(flow, conn, ack));
DEFINE_EVENT(vsnoop_ack, vsnoop_send_early_ack,
	     TP_PROTO(const struct vs_flow *flow, const struct vs_conn *conn,
		      const struct vs_tcp *ack),
	     TP_ARGS(flow, conn, ack));

DECLARE_EVENT_CLASS(vsnoop_resend,
		    TP_PROTO(const struct vs_flow *flow, const struct vs_tcp *tcp),
		    TP_ARGS(flow, tcp),
		    TP_STRUCT__entry(VS_FLOW_FIELDS
				     __field(u32, seq)
				     __field(u32, len)),
		    TP_fast_assign(VS_FLOW_ASSIGN();
				   __entry->seq = tcp->seq;
				   __entry->len = tcp->len;),
		    TP_printk("port=%s sender=%s guest=%s seq=%u len=%u", __entry->port,
			      __entry->sender, __entry->guest, __entry->seq, __entry->len));
DEFINE_EVENT(vsnoop_resend, vsnoop_local_retransmit,
	     TP_PROTO(const struct vs_flow *flow, const struct vs_tcp *tcp),
	     TP_ARGS(flow, tcp));
DEFINE_EVENT(vsnoop_resend, vsnoop_send_local_retransmit,
	     TP_PROTO(const struct vs_flow *flow, const struct vs_tcp *tcp),
	     TP_ARGS(flow, tcp));

TRACE_EVENT(vsnoop_pass,
	    TP_PROTO(const struct vs_port *port, enum vs_counter reason),
	    TP_ARGS(port, reason),
	    TP_STRUCT__entry(__array(char, port, IFNAMSIZ)
			     __array(char, reason, VS_NAME_LEN)),
	    TP_fast_assign(strscpy_pad(__entry->port, port->dev->name, IFNAMSIZ);
			   strscpy_pad(__entry->reason, vs_counter_names[reason], VS_NAME_LEN);),
	    TP_printk("port=%s reason=%s", __entry->port, __entry->reason));

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH path
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
