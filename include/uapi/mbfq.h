/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The generic netlink interface of mbfq.ko. It takes VSNOOP_CMD_GET and
 * VSNOOP_CMD_SET of vsnoop.h, with knobs, gauges and counters of its own, which
 * docs/bandwidth.md lists.
 *
 * Every Ethernet device is a port, unless it is a bridge or has a master that is
 * neither a bridge nor a VRF. Only ports have knobs. A port of Open vSwitch gives
 * the datapath's device as its bridge.
 *
 * A message with a sender's figures names its uplink in VSNOOP_A_UPLINK. The
 * figures of the host's own traffic are in the message of the uplink's Linux
 * bridge, or in the uplink's own if it is on none.
 *
 * Guarantees that exceed the capacity are refused with ENOSPC, after a reply with
 * the name of that bridge or uplink and the gauges "guests", "host" and "capacity".
 */
#ifndef _UAPI_MBFQ_H
#define _UAPI_MBFQ_H

#include "vsnoop.h"

#define MBFQ_GENL_NAME "mbfq"

#endif
