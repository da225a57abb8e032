# SPDX-License-Identifier: GPL-2.0
"""The host acknowledges for a guest that does not run at all."""

import time

import pytest
from rig import MB, on_guests, set_on_bridges, stat, wait_for


@on_guests()
@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_paused_guest_is_acknowledged_for(guest, connect, family):
    transfer = connect(MB, family)
    guest.pause()
    transfer.start()
    transfer.expect("acked")
    assert stat("held_bytes") >= MB
    assert transfer.running
    guest.resume()
    transfer.assert_whole()


@on_guests("pv", "vhost")
@pytest.mark.parametrize(("family", "eager"), [("ipv4", 0), ("ipv6", 1)])
def test_100_megabytes_each_way_under_repeated_pauses(guest, connect, family, eager):
    set_on_bridges("eager", eager)
    transfer = connect(25 * MB, family, reverse=25 * MB, parts=4)
    for part in range(1, 5):
        guest.pause()
        # A guest that has shut its window within the last second gets no new allowance.
        time.sleep(0 if eager else 1.1)
        transfer.start()
        wait_for("data to be held", lambda: stat("held_bytes") > MB)
        guest.resume()
        guest.pause()
        time.sleep(0.3)
        guest.resume()
        transfer.expect("done", part)
    transfer.assert_whole()
    assert stat("early_bytes") > (80 if eager else 4) * MB
