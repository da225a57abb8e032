# SPDX-License-Identifier: GPL-2.0
"""A real QEMU with no guest and no network. Only its entries in /proc are made up."""

import json
import socket
import subprocess
from pathlib import Path

import pytest

from watch_rig import PATIENCE_S, listen, settle, wait_for


class Qemu:
    def __init__(self, put):
        Path("run/vsnoop-qmp").mkdir(exist_ok=True)
        self.socket, theirs = socket.socketpair()
        self.socket.settimeout(PATIENCE_S)
        argv = ["qemu-system-x86_64", "-accel", "tcg", "-M", "none", "-nodefaults"]
        argv += ["-nic", "none", "-display", "none"]
        argv += ["-chardev", f"socket,id=own,fd={theirs.fileno()}", "-mon", "own,mode=control"]
        argv += ["-qmp-pretty", "unix:run/vsnoop-qmp/web.sock,server=on,wait=off"]
        with theirs:
            self.process = subprocess.Popen(argv, pass_fds=[theirs.fileno()])
        self.replies = self.socket.makefile()
        self.proc = put(f"proc/{self.process.pid}/fdinfo/9", "pos:\t0\niff:\ttap0\n").parents[1]
        (self.proc / "fd").mkdir()
        (self.proc / "fd/9").symlink_to("/dev/net/tun")
        self.ask("qmp_capabilities")

    def ask(self, command, **arguments):
        self.socket.sendall(json.dumps({"execute": command, "arguments": arguments}).encode())
        while "return" not in (reply := json.loads(self.replies.readline())):
            assert "error" not in reply
        return reply["return"]

    def await_status(self, status):
        wait_for(lambda: self.ask("query-migrate").get("status") == status)

    def begin_migration(self):
        """It stands still before its last step."""
        pause = {"capability": "pause-before-switchover", "state": True}
        self.ask("migrate-set-capabilities", capabilities=[pause])
        self.ask("migrate", uri="exec:cat > /dev/null")
        self.await_status("pre-switchover")

    def close(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def qemu(module, put):
    module.plug("tap0")
    module.plug("tap1")
    qemu = Qemu(put)
    yield qemu
    qemu.close()


@pytest.fixture
def watcher(watch):
    """Comes before QEMU, and its directory."""
    return watch()


def test_a_cancelled_migration_resumes(module, watcher, qemu):
    watcher.expect("web: connected")
    qemu.begin_migration()
    module.expect("tap0")
    qemu.ask("migrate_cancel")
    module.expect()


def test_a_completed_migration_stays_drained_until_the_guest_runs(module, watcher, qemu):
    watcher.expect("web: connected")
    qemu.begin_migration()
    module.expect("tap0")
    qemu.ask("migrate-continue", state="pre-switchover")
    qemu.await_status("completed")
    settle(module, watcher)
    assert module.history == [{"tap0"}]
    qemu.ask("cont")
    module.expect()


def test_a_migration_that_began_without_events_is_followed(module, qemu, watch):
    qemu.begin_migration()
    watch()
    module.expect("tap0")
    qemu.ask("migrate_cancel")
    module.expect()
    events = {"capability": "events", "state": True}
    wait_for(lambda: events in qemu.ask("query-migrate-capabilities"))


def test_a_macvtap_is_found_and_the_drain_ends_with_qemu(module, qemu, watch):
    (qemu.proc / "fd/10").symlink_to(f"/dev/tap{module.plug('macvtap0').ifindex}")
    qemu.begin_migration()
    watch()
    module.expect("tap0", "macvtap0")
    qemu.close()
    module.expect()


def test_a_human_monitor_is_named_as_the_mistake(watcher):
    def greet(client):
        with client:
            client.sendall(b"QEMU 7.2.0 monitor - type 'help' for more information\r\n")

    listener = listen("run/vsnoop-qmp/web.sock", greet, socket.SOCK_STREAM)
    watcher.expect("web: its socket does not speak QMP; use -qmp")
    listener.shutdown(socket.SHUT_RDWR)
