# SPDX-License-Identifier: GPL-2.0
"""Guests boot once, on first use. Every test runs with all modules loaded, the host's afresh."""

import os
from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("rig", "pair")

import rig  # noqa: E402
from pair import Pair  # noqa: E402

booted = {}


def pytest_configure():
    """The lab cannot fetch packages, but tests/run first collects these tests outside it."""
    if "LAB_MODULES" not in os.environ:
        tree = rig.run(rig.ROOT / "scripts/lab/lab", "path", "servers").strip()
        rig.SERVERS.parent.mkdir(exist_ok=True)
        rig.run("ln", "-sfn", tree, rig.SERVERS)


def pytest_collection_modifyitems(config, items):
    """A test of the other hypervisor's guests is not skipped: it belongs to the other run."""
    if not rig.KINDS:
        raise pytest.UsageError("these tests need the lab: make test SUITE=hypervisor")
    items[:] = [item for item in items if isinstance(item.callspec.params["guest"], str)]


def boot(kind):
    if kind not in booted or booted[kind].destroyed:
        booted[kind] = rig.Guest(1 + list(rig.KINDS).index(kind), rig.KINDS[kind])
    return booted[kind]


def drain():
    """Until then, a segment that is still on its way could be held and pin the module."""
    rig.set_knob("orphan_timeout", 1)
    rig.set_knob("drain", 1)


@pytest.fixture
def guest(request):
    """A guest on a bridge with vSnoop enabled. Afterwards no byte may be held or lost."""
    guest = boot(request.param)
    rig.run("shape", "none", 0)
    for name in "vsnoop", "mbfq":
        # Left by a test that failed, which should not take the others with it.
        if os.path.exists(f"/sys/module/{name}"):
            rig.run("rmmod", name)
        rig.run("insmod", f"{os.environ['LAB_MODULES']}/{name}.ko")
    rig.set_knob("drain_timeout", rig.PATIENCE_S)
    rig.set_on_bridges("enable", 1)
    yield guest
    # Pytest shows this only for a test that failed.
    print((rig.DEBUGFS / "flows").read_text())
    print(*(s for s in (rig.DEBUGFS / "stats").read_text().splitlines() if s[-2:] != " 0"))
    if guest.paused:
        guest.resume()
    drain()
    # The tests of pairs reset connections, and so refuse data, on purpose.
    refused = 0 if "pair" in request.fixturenames else rig.stat("refused_bytes")
    lost = rig.stat("lost_bytes") + refused
    rig.run("rmmod", "vsnoop", "mbfq")
    assert lost == 0


@pytest.fixture
def single_segments():
    rig.run("client", "ip", "link", "set", "eth0", "gso_max_segs", 1)
    yield
    rig.run("client", "ip", "link", "set", "eth0", "gso_max_segs", 65535)


@pytest.fixture
def connect(guest):
    transfers = []

    def open_transfer(size, family="ipv4", **options):
        transfers.append(rig.Transfer(guest.address[family], size, **options))
        return transfers[-1]

    yield open_transfer
    for transfer in transfers:
        transfer.process.kill()
        transfer.process.wait()


@pytest.fixture
def pair(guest):
    """The guest and a PV one, allowed to pair. Afterwards all shared pages must have returned."""
    with ExitStack() as stack:
        yield Pair(guest, boot("pv"), stack)
