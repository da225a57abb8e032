# SPDX-License-Identifier: GPL-2.0
"""A fake XenStore, and a shell in the place of xl. tests/migration has Xen itself."""

import os
import socket
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from watch_rig import listen, settle, wait_for

HEADER = struct.Struct("4I")
READ, WATCH, UNWATCH, EVENT = 2, 4, 5, 15
NODE = b"/local/domain/7/control/shutdown"
KEY = "7.5eed0000-0000-4000-8000-000000000007"
LOCK = f"var/lib/xen/userdata-l.{KEY}.domain-userdata-lock"


class XenStore:
    def __init__(self):
        self.watches = {}
        self.listener = listen("run/xenstored/socket", self.serve, socket.SOCK_STREAM)

    def send(self, client, kind, payload):
        client.sendall(HEADER.pack(kind, 0, 0, len(payload)) + payload)

    def serve(self, client):
        with client, client.makefile("rb") as requests, suppress(ConnectionError):
            while header := requests.read(HEADER.size):
                kind, _, _, length = HEADER.unpack(header)
                payload = requests.read(length)
                path = payload.split(b"\0")[0]
                self.send(client, kind, {READ: b"web", WATCH: b"OK\0"}.get(kind, b""))
                if kind == WATCH:
                    self.send(client, EVENT, payload)
                    self.watches[path] = client, payload
                elif kind == UNWATCH:
                    del self.watches[path]

    def ask_to_suspend(self):
        wait_for(lambda: NODE in self.watches)
        client, payload = self.watches[NODE]
        self.send(client, EVENT, payload)


@pytest.fixture
def store(module, put):
    put("sys/bus/xen-backend/uevent")
    put(f"var/lib/xen/userdata-d.{KEY}.libxl-json", "{}")
    store = XenStore()
    yield store
    store.listener.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def vif(module, store):
    return module.plug("web-eth0", domid=7)


@pytest.fixture
def xl(put):
    """Takes the lock as libxl does if it is told to, and ends with its input."""
    started = []

    def start(*words, locks=True):
        script = f"read go; {f': <> {LOCK}; rm {LOCK};' if locks else ''} echo passed; read end"
        started.append(subprocess.Popen(["sh", "-c", script], stdin=-1, stdout=-1, bufsize=0))
        put(f"proc/{started[-1].pid}/cmdline", "\0".join(["/usr/sbin/xl", *words, ""]))
        started[-1].stdin.write(b"\n")
        return started[-1]

    yield start
    for process in started:
        process.communicate()


@pytest.mark.parametrize(
    "words", ["save web file", "-v save -c 7 file", "sav web file", "migrate -s ssh web host"]
)
def test_xl_waits_for_the_drain_which_lasts_until_it_exits(module, watch, vif, xl, words):
    vif.held = 1000
    module.plug("web-eth0-emu")
    watcher = watch()
    process = xl(*words.split())
    module.expect("web-eth0", "web-eth0-emu")
    settle(module, watcher)
    os.set_blocking(process.stdout.fileno(), False)
    assert process.stdout.read() is None
    module.deliver(vif)
    wait_for(process.stdout.read)
    settle(module, watcher)
    assert module.leased == {"web-eth0", "web-eth0-emu"}
    process.stdin.write(b"\n")
    watcher.expect("web (web-eth0): resumed")


@pytest.mark.parametrize("words", ["list -l web", "save db file", "migrate-receive web"])
def test_other_commands_pass_at_once(module, watch, vif, xl, words):
    vif.held = 1000
    watch()
    assert xl(*words.split()).stdout.readline() == b"passed\n"
    wait_for(Path(LOCK).exists)
    assert module.history == []


def test_an_xl_that_began_earlier_is_found(module, vif, xl, watch):
    xl("migrate", "web", "host").stdout.readline()
    watch()
    assert module.leased == {"web-eth0"}


def test_xenstore_tells_of_an_xl_that_passed_no_gate(module, watch, store, vif, xl):
    watcher = watch()
    wait_for(lambda: NODE in store.watches)
    settle(module, watcher)
    process = xl("migrate", "-C", "new.cfg", "web", "host", locks=False)
    store.ask_to_suspend()
    watcher.expect("draining for a migration")
    process.stdin.write(b"\n")
    module.expect()


def test_xenstore_tells_of_any_toolstack(module, watch, store):
    watcher = watch()
    vif = module.plug("vif7.0", domid=7)
    wait_for(lambda: NODE in store.watches)
    settle(module, watcher)
    assert module.history == []
    store.ask_to_suspend()
    watcher.expect("web (vif7.0): draining for a request to suspend")
    module.unplug(vif)
    wait_for(lambda: not store.watches and not Path(LOCK).exists())


def test_it_connects_to_xenstore_again(module, watch, store, vif):
    watcher = watch()
    wait_for(lambda: NODE in store.watches)
    store.watches.pop(NODE)[0].shutdown(socket.SHUT_RDWR)
    watcher.expect("lost the connection to XenStore")
    store.ask_to_suspend()
    module.expect("web-eth0")
