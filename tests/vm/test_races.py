# SPDX-License-Identifier: GPL-2.0
"""Events that meet the module's own work on another CPU."""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from rig import module, tap
from rig.network import acked_while_paused, chain

pytestmark = pytest.mark.skipif(os.cpu_count() < 2, reason="needs a second CPU")
ORPHAN_TIMEOUT_S = 6


@contextmanager
def busy_rtnl(host):
    """Other guests come and go. News of a carrier then waits for the lock, as the module does."""
    over = threading.Event()

    def churn():
        while not over.wait(0.01):
            tap.Tap(host, "other").close()

    with ThreadPoolExecutor(1) as pool:
        churning = pool.submit(churn)
        try:
            yield
        finally:
            over.set()
    churning.result()


def test_a_flapping_carrier_loses_nothing(net, guest):
    # With these no hook is the first or the last: see "Several CPUs" in docs/lab.md.
    for hook in "ingress", "egress":
        net.host.nft(chain("netdev", f"{hook} device lo", "accept", name=hook))
    module.set_knob("orphan_timeout", ORPHAN_TIMEOUT_S)
    chance = random.Random(0)
    with acked_while_paused(net.client, guest, bytes=1_000_000):
        with busy_rtnl(net.host):
            # The kernel reports a lost carrier up to a second late.
            for outage in [1.1, 0.05] * 12:
                guest.tap.set_carrier(False)
                time.sleep(outage + chance.random() / 20)
                guest.tap.set_carrier(True)
                time.sleep(0.1)
        time.sleep(ORPHAN_TIMEOUT_S + 1)
        counts = module.stats()
        assert counts["forwarded_bytes"] == counts["unconfirmed_bytes"] == 0
        assert counts["held_bytes"] >= 1_000_000
