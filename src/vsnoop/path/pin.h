/* SPDX-License-Identifier: GPL-2.0 */
/* The memory that holding a packet takes from the host, and copies that take less. */
#ifndef VS_PIN_H
#define VS_PIN_H

#include <linux/skbuff.h>

size_t vs_pin_size(const struct sk_buff *skb);
bool vs_pin_is_wasteful(const struct sk_buff *skb, size_t size);
bool vs_pin_is_lent(struct sk_buff *skb);
struct sk_buff *vs_pin_copy(const struct sk_buff *skb, unsigned int headers);

#endif
