# SPDX-License-Identifier: GPL-2.0
"""XWAY between a PVH and a PV guest. xway_long.py has the long runs and the real programs."""

import json
import subprocess
import sys
from pathlib import Path

from pair import ENDLESS, assert_whole, await_above, await_figures, figures
from rig import CTL, MB, on_guests, run, wait_for

pytestmark = on_guests("pvh")
SUITE = Path(__file__).parents[1] / "xway"


def test_sockets_behave_as_over_tcp(guest, pair):
    def suite(path):
        near, far = guest.address, pair.far.address
        argv = SUITE / "sockets.py", "client", near["ipv6"], far["ipv6"], far["ipv4"], path
        return json.loads(guest.do("run", sys.executable, "-S", *argv))

    pair.serve(7000, sys.executable, "-S", SUITE / "ends.py")
    over_xway = suite("shared")
    pair.deny()
    over_tcp = suite("any")
    assert all(seen.startswith("[") for seen in over_tcp.values()), over_tcp
    assert over_xway == over_tcp


def test_data_bypasses_the_bridge_only_while_the_pair_is_allowed(guest, pair):
    pair.serve(5003, "chat", "serve")
    pair.start(guest, "chat", "ping", pair.far.address["ipv4"], 50_000, 10**9)
    await_above(guest, "received_bytes", figures(guest)["received_bytes"] + MB)
    before = pair.bridged_bytes()
    await_above(guest, "received_bytes", figures(guest)["received_bytes"] + 2 * MB)
    assert pair.bridged_bytes() - before < 50_000
    pair.deny()
    before = pair.bridged_bytes()
    wait_for("data over TCP", lambda: pair.bridged_bytes() - before > 2 * MB)


def test_streams_arrive_whole(guest, pair):
    assert_whole(pair.send(20 * MB))


def test_the_bridge_carries_next_to_nothing_of_a_bulk_transfer(guest, pair):
    """Each write is four rings long. What does not fit waits, however slow the machine is."""
    pair.serve(5003, "chat", "serve")
    start = figures(guest)["sent_bytes"]
    pair.start(guest, "chat", "stream", pair.far.address["ipv4"], MB, 10**6)
    # The ring is read only after all that TCP took before the channel was ready.
    await_above(guest, "sent_bytes", start + MB)
    bridged, start = pair.bridged_bytes(), figures(guest)["sent_bytes"]
    await_above(guest, "sent_bytes", start + 10 * MB)
    assert pair.bridged_bytes() - bridged < 10 * MB / 100


def test_random_sequences_agree(guest, pair):
    pair.assert_twins_agree(1, 10)


def test_a_guest_cannot_allow_itself(guest, pair):
    pair.deny()
    argv = ["guest", "run", str(guest.number), CTL, "pairs", "allow", guest.name, pair.far.name]
    done = subprocess.run(argv, capture_output=True, text=True)
    assert done.returncode and "dom0" in done.stderr
    assert json.loads(run(CTL, "pairs", "--json")) == {"pairs": []}


def test_the_config_file_allows_a_group(guest, pair, tmp_path):
    pair.deny()
    config = tmp_path / "vsnoop.conf"
    config.write_text("[guest g*]\nxway_group = 7\n[guest g3]\nxway_group = none\n")
    run(CTL, "apply", "--file", config)
    pair.await_peers(1)
    (listed,) = json.loads(run(CTL, "pairs", "--json"))["pairs"]
    assert {listed["guest"], listed["peer"]} == {"g1", "g2"}
    assert listed["guest_ready"] and listed["peer_ready"]


def test_a_live_connection_survives_a_migration(guest, pair):
    before = figures(guest)["fallback_migration"]
    process = pair.send(MB, *ENDLESS)
    guest.do("migrate")
    pair.assert_goes_on_over_tcp(process, 6 * MB)
    assert figures(guest)["fallback_migration"] == before + 1
    pair.allow()
    pair.assert_channels_return(1)


def test_connections_leak_no_grant(guest, pair):
    pair.assert_channels_return(50)


def test_a_destroyed_peer_resets_its_connections(guest, pair, connect):
    """The peer only sends, since what vSnoop holds for a guest is lost with that guest."""
    process = pair.send(MB, *ENDLESS, "--bytes=0")
    pair.far.destroy()
    assert "reset by peer" in process.stdout.read()
    await_figures(guest, reset_peer_died=1, channels=0, granted_pages=0, mapped_pages=0)
    transfer = connect(MB)
    transfer.start()
    transfer.assert_whole()
