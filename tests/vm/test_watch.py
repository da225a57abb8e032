# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl watch with the real module. tests/ctl/watch has each toolstack's signals."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from rig import module
from rig.ctl import CONFIG, LIBVIRT, PROGRAM, Ctl
from rig.namespace import Namespace
from rig.network import read_line
from rig.script import numbers
from rig.system import PATIENCE, wait_until

STATUS, GATE = LIBVIRT / "web.xml", LIBVIRT / "web.xml.new"


@pytest.fixture
def ctl(own, bridge):
    ctl = own(Ctl(bridge.host))
    ctl.files += STATUS, GATE
    LIBVIRT.mkdir(parents=True, exist_ok=True)
    return ctl


@pytest.fixture
def set_job(ctl, bridge):
    """Writes what libvirt would, for a QEMU in the bridge's namespace."""
    qemu = bridge.host.start("sleep", "1d")

    def write(job):
        card = "<interface><target dev='tap0'/></interface>"
        GATE.write_text(
            f"<domstatus state='running' pid='{qemu.pid}'><job async='{job}'/>"
            f"<domain><name>web</name><devices>{card}</devices></domain></domstatus>"
        )
        GATE.rename(STATUS)

    write("none")
    return write


def expect(watcher, text):
    """Returns what was logged before."""
    log = ""
    while text not in (line := read_line(watcher.stdout, text)):
        assert line, log
        log += line
    return log


def watch(namespace, *words):
    watcher = namespace.start(PROGRAM, "watch", *words)
    expect(watcher, "watching")
    return watcher


def state(ctl):
    return ctl.json("status", "tap0")["ports"][0]["state"]


def test_libvirt_waits_for_a_drain_in_another_namespace(own, ctl, set_job, conn):
    watcher = watch(own(Namespace(initial=True)), "--timeout=40s")
    conn.send(0, 1000)
    with ThreadPoolExecutor() as pool:
        libvirt = pool.submit(set_job, "save")
        wait_until(lambda: state(ctl) == "draining", "the drain")
        assert not libvirt.done()
        conn.deliver(1000)
        libvirt.result(PATIENCE)
    expect(watcher, "/tap0): drained in")
    set_job("none")
    expect(watcher, "resumed after a save")
    assert numbers(conn.send(1000, 1000)) == [2000]


def test_a_guest_that_leaves_with_data_held_is_logged(bridge, set_job, conn):
    watcher = watch(bridge.host, "--timeout=0")
    conn.send(0, 1000)
    set_job("migration out")
    expect(watcher, "draining for a migration")
    bridge.guest.close()
    assert "drained in" not in expect(watcher, "web (tap0): left with data still held")


def test_a_drain_returns_after_the_module_is_reloaded(ctl, bridge, set_job):
    set_job("migration out")
    watcher = watch(bridge.host)
    module.unload()
    expect(watcher, "web (tap0): gone")
    module.load()
    expect(watcher, "web (tap0): drained in")
    ctl("enable", "br0")
    assert state(ctl) == "drained"


def test_a_port_that_rejoins_its_bridge_is_configured_again(ctl, bridge):
    CONFIG.write_text("[port tap0]\nmode = off\n")
    watch(bridge.host)
    bridge.host.ip("link set tap0 nomaster", "link set tap0 master br0")
    wait_until(lambda: ctl.knob("port/tap0/mode") == "off", "the configuration")
