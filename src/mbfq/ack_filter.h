/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the queued TCP ACK that a newer one makes redundant. */
#ifndef MBFQ_ACK_FILTER_H
#define MBFQ_ACK_FILTER_H

#include <linux/skbuff.h>

struct sk_buff *mbfq_redundant_ack(const struct sk_buff_head *queue, const struct sk_buff *skb);

#endif
