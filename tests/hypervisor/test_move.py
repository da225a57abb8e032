# SPDX-License-Identifier: GPL-2.0
"""A guest leaves its port in the middle of a transfer and comes back on another."""

from pathlib import Path

import pytest
from rig import MB, on_guests, run, set_knob, set_on_bridges, stat, wait_for

drained_or_not = pytest.mark.parametrize("drain", [True, False], ids=["drained", "forgotten"])


def transfer_across(move, guest, connect, drain):
    """The link is slow until the guest has moved, so that the transfer outlasts the move. The
    guest keeps up with such a link, so only with eager is there anything to carry across."""
    set_on_bridges("eager", 1)
    set_knob("orphan_timeout", 600)
    run("shape", "1mbit", 2, "limit", 20)
    transfer = connect(20 * MB)
    transfer.start()
    wait_for("early ACKs", lambda: stat("early_bytes") > 50_000)
    old_port = guest.port
    if drain:
        set_knob(f"port/{old_port}/drain", 1)
        assert stat("held_bytes") == 0

    move()

    assert guest.port != old_port
    assert transfer.running
    early_bytes = stat("early_bytes")
    # Like a guest on a busy host, it falls behind its sender and so shows its window scale.
    guest.pause()
    run("shape", "none", 2)
    guest.resume()
    transfer.assert_whole()
    assert stat("early_bytes") > early_bytes + MB, "acceleration did not resume"
    if drain:
        assert stat("orphaned_bytes") == 0
    else:
        assert stat("orphaned_bytes") + stat("flows_adopted") > 0


@on_guests("pvh")
@drained_or_not
def test_xl_migrate(guest, connect, drain):
    transfer_across(lambda: guest.do("migrate"), guest, connect, drain)


@on_guests("pv")
@drained_or_not
def test_xl_save_and_restore(guest, connect, drain):
    def move():
        guest.do("save")
        guest.do("restore")

    transfer_across(move, guest, connect, drain)


def other_bridge(guest):
    """br1 stands for a second host, at the far end of a cable from br0."""
    if not Path("/sys/class/net/br1").exists():
        commands = """
            link add br1 up type bridge
            link add cable0 up master br0 type veth peer name cable1
            link set cable1 up master br1
        """
        run("ip", "-batch", "-", input=commands)
    return "br1" if guest.bridge == "br0" else "br0"


@pytest.fixture
def small_window(guest):
    """The new host learns a flow's scale only from a sender that uses half of the window."""
    knob = "/proc/sys/net/ipv4/tcp_rmem"
    usual = guest.do("run", "sh", "-c", f"cat {knob} && echo 4096 131072 131072 > {knob}")
    yield
    guest.do("run", "sh", "-c", f"echo {usual} > {knob}")


@on_guests("vhost")
@drained_or_not
def test_qemu_migration_between_bridges(guest, small_window, connect, drain):
    target = other_bridge(guest)
    transfer_across(lambda: guest.do("migrate", target), guest, connect, drain)
    assert guest.bridge == target
