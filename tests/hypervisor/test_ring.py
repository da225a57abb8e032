# SPDX-License-Identifier: GPL-2.0
"""The ring shim, against the real xen-netback and tap drivers."""

import time
from pathlib import Path

import pytest
from rig import HYPERVISOR, MB, flows, on_guests, run, stat, wait_for


def flow_of(guest):
    (flow,) = (flow for flow in flows() if flow["GUEST"] == f"{guest.address['ipv4']}:5001")
    return flow


def dropped_at(port):
    return int(Path("/sys/class/net", port, "statistics/tx_dropped").read_text())


@on_guests()
def test_back_end_fits_the_port(guest, connect):
    transfer = connect(1000)
    flow = flow_of(guest)
    assert flow["PORT"] == guest.port
    assert flow["BACKEND"] == {"xen": "netback", "kvm": "tap"}[HYPERVISOR]
    transfer.start()
    transfer.assert_whole()


@on_guests()
def test_ring_fills_while_paused_and_empties_after(guest, connect):
    """The driver queues only what the guest's own ring cannot take, so that is filled first."""
    port = guest.port
    watched = connect(1000)
    crowd = [connect(MB) for _ in range(24)]
    dropped = dropped_at(port)

    def rings():
        found = [flow["RING"].split("/") for flow in flows() if flow["PORT"] == port]
        return [(int(used), int(size)) for used, size in found]

    guest.pause()
    for transfer in crowd:
        transfer.start()
    wait_for("the ring to show use", lambda: all(0 < used <= size for used, size in rings()))
    # Local resends start meanwhile, and must not overflow it.
    time.sleep(2)
    guest.resume()
    for transfer in crowd:
        transfer.assert_whole()
    wait_for("the ring to empty", lambda: all(used == 0 for used, _ in rings()))
    assert dropped_at(port) == dropped
    watched.start()
    watched.assert_whole()


@pytest.fixture
def short_queue(guest, single_segments):
    """The client's packets are small, so that a window's worth is more than the rings take."""
    run("ip", "link", "set", guest.port, "txqueuelen", 16)
    yield
    run("ip", "link", "set", guest.port, "txqueuelen", 1000)


@on_guests("vhost", "novhost")
def test_short_tap_queue_and_long_pause(guest, short_queue, connect):
    """A tap drops what its queue cannot take, and tells nobody."""
    crowd = [connect(MB) for _ in range(20)]
    guest.pause()
    for transfer in crowd:
        transfer.start()
    for transfer in crowd:
        transfer.expect("acked")
    time.sleep(2)
    full = [flow for flow in flows() if flow["STATE"] == "NO_BUF"]
    assert full
    assert full[0]["RING"].endswith("/16")
    activations = stat("to_active")
    guest.resume()
    for transfer in crowd:
        transfer.assert_whole()
    assert stat("to_active") > activations
