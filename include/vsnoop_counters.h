/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Every counter of vsnoop.ko, as X(ID, name, meaning). The names are an
 * interface; the order is not.
 */
#ifndef VSNOOP_COUNTERS_H
#define VSNOOP_COUNTERS_H

#define VS_EVENT_COUNTERS(X) \
X(DATA_BYTES, data_bytes, "TCP payload that arrived for guests on tracked flows") \
X(OBSERVED_BYTES, observed_bytes, "The part of data_bytes that arrived while observed or drained") \
X(EARLY_BYTES, early_bytes, "Bytes acknowledged before the guest did") \
X(EARLY_ACKS, early_acks, "ACKs sent to senders in a guest's name") \
X(SUPPRESSED_ACKS, suppressed_acks, "Guest ACKs dropped because they carried no news") \
X(REWRITTEN_ACKS, rewritten_acks, "Guest packets whose ACK number, window or options changed") \
X(RELAYED_ACKS, relayed_acks, "Sender ACKs moved ahead of held data") \
X(LOCAL_RETRANSMITS, local_retransmits, "Held packets sent to a guest again") \
X(WINDOW_PROBES, window_probes, "Probes sent to a guest that is silent or has no window") \
X(LOSS_PROBES, loss_probes, "Packets sent to learn whether a guest runs, or lacks data") \
X(WINDOW_UPDATES, window_updates, "Guest ACKs let through to reopen the sender's window") \
X(WINDOW_RETRACTIONS, window_retractions, "Windows taken back because nothing could be held") \
X(LIMITED_WINDOWS, limited_windows, "Windows kept small by the guest's share of max_memory") \
X(THINNED_ACKS, thinned_acks, "Early ACKs saved, because the next one covers their data") \
X(CONGESTION_EVENTS, congestion_events, "Times that loss or ECN slowed delivery to a guest") \
X(MTU_REDUCTIONS, mtu_reductions, "Times that delivery to a guest changed to smaller segments") \
X(GUEST_WAITS, guest_waits, "Times that a guest was found to have waited for its CPU") \
X(UNSEEN_BYTES, unseen_bytes, "Bytes that reached a guest without passing its port's hook") \
X(DUPLICATE_SEGMENTS, duplicate_segments, "Retransmissions of data that was already held") \
X(REORDERED_SEGMENTS, reordered_segments, "Segments held behind a gap") \
X(SLICED_PACKETS, sliced_packets, "Parts of held packets copied to fit a window or ring") \
X(ECN_ECHOES, ecn_echoes, "Congestion marks echoed in a guest's name") \
X(RING_FULL, ring_full, "Times that release waited for room in a guest's ring") \
X(TO_ACTIVE, to_active, "Changes to state ACTIVE") \
X(TO_UNEXPECTED_SEQ, to_unexpected_seq, "Changes to state UNEXPECTED_SEQ") \
X(TO_NO_BUF, to_no_buf, "Changes to state NO_BUF") \
X(FLOWS_CREATED, flows_created, "Flows that started from a handshake") \
X(FLOWS_PICKED_UP, flows_picked_up, "Flows that started mid-stream") \
X(SCALES_LEARNED, scales_learned, "Mid-stream flows whose window scale became known") \
X(FLOWS_ADOPTED, flows_adopted, "Flows that followed their guest to a new port") \
X(ORPHANED_BYTES, orphaned_bytes, "Acknowledged bytes held when their port went away") \
X(FORWARDED_BYTES, forwarded_bytes, "Orphaned bytes sent after a guest that left, with repeats") \
X(UNCONFIRMED_BYTES, unconfirmed_bytes, "Orphaned bytes sent on, with no way to see them arrive") \
X(LOST_BYTES, lost_bytes, "Acknowledged bytes given up: the guest was gone or never answered") \
X(REFUSED_BYTES, refused_bytes, "Acknowledged bytes whose connection the guest reset") \
X(ABORTED_BYTES, aborted_bytes, "Acknowledged bytes left unread after the sender's reset") \
X(ACK_DELAY_SAMPLES, ack_delay_samples, "Times that a guest's ACK delay was measured") \
X(ACK_DELAY_US, ack_delay_us, "Sum of the measured ACK delays, in microseconds") \
X(SLOW_ACK_SAMPLES, slow_ack_samples, "Measured ACK delays of 5 ms or more") \
X(SLOW_ACK_US, slow_ack_us, "Sum of the ACK delays of 5 ms or more, in microseconds") \
X(TRANSFER_US, transfer_us, "Time that transfers to a guest took, in microseconds") \
X(OBSERVED_US, observed_us, "The part of that time spent observed or drained, in microseconds") \
X(SAVED_US, saved_us, "Estimate of the transfer time that early ACKs saved, in microseconds") \
X(SAVABLE_US, savable_us, "Estimate of the time lost while observed or drained, in microseconds")

/* A histogram of the waits for the CPU that data has met. */
#define VS_WAIT_COUNTERS(X) \
X(WAITS_5MS, waits_5ms, "Waits for the CPU of 3 to 5 ms") \
X(WAITS_10MS, waits_10ms, "Waits for the CPU of 5 to 10 ms") \
X(WAITS_20MS, waits_20ms, "Waits for the CPU of 10 to 20 ms") \
X(WAITS_50MS, waits_50ms, "Waits for the CPU of 20 to 50 ms") \
X(WAITS_100MS, waits_100ms, "Waits for the CPU of 50 to 100 ms") \
X(WAITS_200MS, waits_200ms, "Waits for the CPU of 100 to 200 ms") \
X(WAITS_LONGER, waits_longer, "Waits for the CPU of over 200 ms") \
X(WAIT_US, wait_us, "Sum of those waits, in microseconds")

/* Its bounded buckets in rising order, as X(ID, name, upper bound in ms). */
#define VS_WAIT_BUCKETS(X) \
X(WAITS_5MS, waits_5ms, 5) \
X(WAITS_10MS, waits_10ms, 10) \
X(WAITS_20MS, waits_20ms, 20) \
X(WAITS_50MS, waits_50ms, 50) \
X(WAITS_100MS, waits_100ms, 100) \
X(WAITS_200MS, waits_200ms, 200)

/* With send=1. Each takes the place of the counter without its prefix for a guest's own data. */
#define VS_SEND_COUNTERS(X) \
X(SEND_DATA_BYTES, send_data_bytes, "TCP payload that guests sent on flows tracked both ways") \
X(SEND_EARLY_BYTES, send_early_bytes, "Bytes of guests acknowledged before the peer did") \
X(SEND_EARLY_ACKS, send_early_acks, "ACKs sent to guests in a peer's name") \
X(SEND_SUPPRESSED_ACKS, send_suppressed_acks, "Peer ACKs dropped because they carried no news") \
X(SEND_REWRITTEN_ACKS, send_rewritten_acks, "Peer packets whose ACK number or window changed") \
X(SEND_LOCAL_RETRANSMITS, send_local_retransmits, "Held packets sent to a peer again") \
X(SEND_WINDOW_PROBES, send_window_probes, "Probes sent to a peer that has no window") \
X(SEND_LOSS_PROBES, send_loss_probes, "Tail loss probes sent to a peer") \
X(SEND_CONGESTION_EVENTS, send_congestion_events, "Times that loss or ECN slowed the host") \
X(SEND_MTU_REDUCTIONS, send_mtu_reductions, "Times that a peer's path needed smaller segments")

/* The reasons for which a packet passes untouched. Each is also traced. */
#define VS_REASON_COUNTERS(X) \
X(PASS_MD5, pass_md5, "Packets passed: TCP-MD5 signature") \
X(PASS_TCP_AO, pass_tcp_ao, "Packets passed: TCP-AO") \
X(PASS_MPTCP, pass_mptcp, "Packets passed: Multipath TCP") \
X(PASS_UNKNOWN_OPTION, pass_unknown_option, "Packets passed: unknown TCP option or flag") \
X(PASS_URGENT, pass_urgent, "Packets passed: urgent pointer") \
X(PASS_SYN_DATA, pass_syn_data, "Packets passed: data on a SYN") \
X(PASS_FRAGMENT, pass_fragment, "Packets passed: IP fragment") \
X(PASS_IP_OPTIONS, pass_ip_options, "Packets passed: IP options or extension headers") \
X(PASS_MALFORMED, pass_malformed, "Packets passed: malformed header") \
X(PASS_CHECKSUM, pass_checksum, "Packets passed: wrong checksum") \
X(PASS_MTU, pass_mtu, "Packets passed: segments larger than the guest port's MTU") \
X(PASS_GRO_LIST, pass_gro_list, "Packets passed: merged by rx-gro-list") \
X(PASS_TIMESTAMP, pass_timestamp, "Packets passed: timestamp old, missing or not agreed") \
X(PASS_OUT_OF_WINDOW, pass_out_of_window, "Packets passed: sequence or ACK number out of range") \
X(PASS_GAP, pass_gap, "Packets passed: behind data that only the guest has") \
X(PASS_NO_FLOW, pass_no_flow, "Packets passed: data for a flow that is not tracked") \
X(PASS_UNKNOWN_SCALE, pass_unknown_scale, "Packets passed: window scale not known yet") \
X(PASS_NOT_SERVED, pass_not_served, "Packets passed: flow drained, observed or closed") \
X(PASS_PROMPT, pass_prompt, "Packets passed: the guest answers promptly") \
X(PASS_FORWARDED, pass_forwarded, "Packets passed: the guest only forwards the flow") \
X(PASS_DIVERTED, pass_diverted, "Packets passed: the guest's answers bypass its port's hook") \
X(PASS_NO_HANDSHAKE, pass_no_handshake, "Guest packets passed: the peer's SYN was not seen") \
X(PASS_NO_SACK, pass_no_sack, "Guest packets passed: the connection has no SACK") \
X(PASS_PEER_SERVED, pass_peer_served, "Guest packets passed: the peer is a served guest too") \
X(PASS_BUF_SIZE, pass_buf_size, "Packets passed: the flow holds buf_size already") \
X(PASS_MEMORY_LIMIT, pass_memory_limit, "Packets passed: the guest's share of max_memory is used") \
X(PASS_FLOW_LIMIT, pass_flow_limit, "Packets passed: the guest's share of max_flows is used") \
X(ALLOC_FAILURES, alloc_failures, "Allocations that failed; nothing is lost by them")

#define VS_COUNTERS(X) \
	VS_EVENT_COUNTERS(X) VS_WAIT_COUNTERS(X) VS_SEND_COUNTERS(X) VS_REASON_COUNTERS(X)
#define VS_COUNTER_ID(id, name, meaning) VS_##id,

enum vs_counter {
	VS_COUNTERS(VS_COUNTER_ID)
	VS_NR_COUNTERS
};

#endif
