# SPDX-License-Identifier: GPL-2.0
"""Random sequences of calls give the same results over TCP and over XWAY. make twin runs more."""

import pytest

from rig.xway import IPV4, Xway


@pytest.mark.parametrize(("warmup", "ring_size", "first"), [(0, 1 << 18, 1), (8, 1 << 14, 1001)])
def test_random_sequences_agree(own, warmup, ring_size, first):
    xway = own(Xway())
    xway.set("xway/warmup", warmup)
    xway.set("xway/ring_size", ring_size)
    twin = xway.start("twin", "both", "127.0.0.1", IPV4, str(first), "25")
    assert (twin.stdout.read().count(b"25 of 25 "), twin.wait()) == (2, 0)
    figures = xway.figures()
    assert figures["received_bytes"] and figures["fallback_unsupported"]
