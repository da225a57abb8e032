# SPDX-License-Identifier: GPL-2.0
"""A real guest is served off the Linux bridge too."""

import pytest
from rig import MB, on_guests, run, set_knob, stat, wait_for


@pytest.fixture(scope="module", autouse=True)
def back_to_the_bridge():
    yield
    run("attach", "bridge")


@pytest.fixture(params=["ovs", "routed", "tc"])
def attachment(request, guest):
    run("attach", request.param)
    if request.param == "ovs":
        set_knob("conf/br0/enable", 1)
    else:
        set_knob(f"port/{guest.port}/mode", "on")
    return request.param


@on_guests("pv", "vhost")
def test_paused_guest_is_acknowledged_for(guest, attachment, connect):
    if attachment == "tc":
        shown = "tc", "filter", "show", "dev", f"pod{guest.number}", "ingress"
        wait_for("the module's classifier", lambda: "vsnoop" in run(*shown))
    for family in "ipv4", "ipv6":
        transfer = connect(MB, family)
        guest.pause()
        transfer.start()
        transfer.expect("acked")
        assert stat("held_bytes") >= MB
        guest.resume()
        transfer.assert_whole()
