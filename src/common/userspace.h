/* SPDX-License-Identifier: GPL-2.0 */
/* Stand-ins for kernel headers when kernel-free code is built into a test program. */
#ifndef VS_COMMON_USERSPACE_H
#define VS_COMMON_USERSPACE_H

#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define u8 __u8
#define u16 __u16
#define u32 __u32
#define s32 __s32
#define u64 __u64

#define BIT(n) (1U << (n))
#define min_t(type, a, b) ({ type a_ = (a), b_ = (b); a_ < b_ ? a_ : b_; })
#define max_t(type, a, b) ({ type c_ = (a), d_ = (b); c_ > d_ ? c_ : d_; })
#define ilog2(n) (31 - __builtin_clz(n))
#define div_u64(a, b) ((u64)(a) / (u32)(b))
#define div64_u64(a, b) ((u64)(a) / (u64)(b))
#define mul_u64_u64_div_u64(a, b, c) ((u64)((__uint128_t)(a) * (b) / (c)))

#define READ_ONCE(x) __atomic_load_n(&(x), __ATOMIC_RELAXED)
#define WRITE_ONCE(x, value) __atomic_store_n(&(x), value, __ATOMIC_RELAXED)
/* With the order that the kernel promises for each. */
#define virt_load_acquire(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define virt_store_release(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE) /* likewise */
#define virt_mb __sync_synchronize
#define sync_cmpxchg __sync_val_compare_and_swap

#endif
