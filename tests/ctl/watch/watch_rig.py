# SPDX-License-Identifier: GPL-2.0
"""The watcher, and a fake module with leases and events. tests/vm has it with the real one."""

import errno
import os
import socket
import struct
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from fake_kernel import PORT, SERVED, Kernel

PATIENCE_S = 120
PORT_NEW, PORT_GONE, DRAINED, LOADED, UNLOADED, OVERRUN = range(6)
STATUS = """<domstatus state='{state}' reason='booted' pid='{pid}'>
  {job}
  <domain type='kvm' id='1'><name>{name}</name><devices>{cards}</devices></domain>
</domstatus>"""


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def background(function, *arguments):
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def listen(path, serve, kind=socket.SOCK_SEQPACKET):
    """Serves each client in a thread, until the returned socket is shut down."""

    def accept():
        with suppress(OSError), listener:
            while True:
                background(serve, listener.accept()[0])

    Path(path).parent.mkdir(parents=True, exist_ok=True)
    listener = socket.socket(socket.AF_UNIX, kind)
    listener.bind(path)
    listener.listen()
    background(accept)
    return listener


class Module(Kernel):
    """`history` has the names of the leased ports after each change."""

    def __init__(self):
        super().__init__("0")
        self.host.knobs["drain_timeout"] = 40
        self.br0 = self.bridge("br0", enable=1)
        self.owned, self.history, self.subscribers = {}, [], []
        self.lease_error = 0
        self.lock = threading.RLock()
        self.listeners = listen("leases.sock", self.own), listen("events.sock", self.subscribe)

    def close(self):
        for listener in self.listeners:
            listener.shutdown(socket.SHUT_RDWR)
        super().close()

    def serve(self):
        """A watcher may be killed in the middle of a request."""
        while True:
            with suppress(ConnectionError, struct.error):
                return super().serve()

    @property
    def leased(self):
        with self.lock:
            keys = set().union(*self.owned.values())
            return {each.name for each in self.devices if (each.netns, each.ifindex) in keys}

    def expect(self, *names):
        wait_for(lambda: self.leased == set(names))

    def flags(self, port):
        flags = super().flags(port)
        return flags | {SERVED: flags[SERVED] and port.name not in self.leased}

    def change_lease(self, leases, take, netns, ifindex):
        port = self.find(PORT, netns, ifindex)
        if not take:
            leases.discard((netns, ifindex))
        elif self.lease_error or not port:
            return self.lease_error or errno.ENODEV
        else:
            leases.add((netns, ifindex))
            if not port.held:
                self.announce(DRAINED, port)
        self.history.append(self.leased)
        return 0

    def own(self, client):
        with self.lock:
            leases = self.owned[client] = set()
        with client, suppress(ConnectionError):
            client.send(bytes(4))
            while request := client.recv(12):
                with self.lock:
                    error = self.change_lease(leases, *struct.unpack("3I", request))
                client.send(struct.pack("i", -error))
        with self.lock:
            del self.owned[client]
            self.history.append(self.leased)

    def subscribe(self, client):
        with self.lock:
            client.send(bytes(4))
            self.subscribers.append(client)

    def announce(self, kind, port=None):
        message = struct.pack("3I", kind, *((port.netns, port.ifindex) if port else (0, 0)))
        with self.lock:
            for subscriber in self.subscribers:
                with suppress(OSError):
                    subscriber.send(message)

    def plug(self, name, held=0, netns=0, domid=0):
        with self.lock:
            port = self.port(name, None if netns else self.br0, netns, held=held, domid=domid)
            self.announce(PORT_NEW, port)
        return port

    def unplug(self, port):
        """Its ifindex is not used again."""
        with self.lock:
            self.announce(PORT_GONE, port)
            port.scope = port.name = None
            for leases in self.owned.values():
                leases.discard((port.netns, port.ifindex))
            self.announce(PORT_GONE, port)

    def deliver(self, port):
        port.held = 0
        self.announce(DRAINED, port)

    def reload(self):
        with self.lock:
            self.announce(UNLOADED)
            for leases in self.owned.values():
                leases.clear()
            self.announce(LOADED)


class Watcher:
    def __init__(self, number, *words, wrapper=(), **options):
        self.path = Path(f"watcher-{number}.log")
        with self.path.open("w") as log:
            argv = [*wrapper, "vsnoopctl-watched", "watch", *words]
            self.process = subprocess.Popen(argv, stdout=log, stderr=log, **options)

    @property
    def log(self):
        return self.path.read_text()

    def expect(self, text, count=1):
        wait_for(lambda: self.log.count(text) >= count or self.process.poll() is not None)
        assert self.log.count(text) >= count, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


def write_status(name, *ports, job=None, state="running", pid=0, opened=lambda: None):
    """As libvirt's virFileRewrite() and qemuDomainObjPrivateXMLFormatJob() do."""
    path = Path("run/libvirt/qemu", f"{name}.xml")
    path.parent.mkdir(parents=True, exist_ok=True)
    cards = "".join(f"<interface><target dev='{port}'/></interface>" for port in ports)
    job = f"<job type='none' async='{job}' flags='0x0'/>" if job else ""
    with open(f"{path}.new", "w") as file:
        opened()
        file.write(STATUS.format(name=name, cards=cards, job=job, state=state, pid=pid))
    os.rename(f"{path}.new", path)
    return path


def settle(module, watcher):
    """Returns when the watcher has acted on all that came before, which takes two wake-ups."""
    for _ in range(2):
        count = watcher.log.count("the module was unloaded")
        module.announce(UNLOADED)
        watcher.expect("the module was unloaded", count + 1)
        wait_for(lambda: wait_timeout(watcher) is not None)


def wait_timeout(watcher):
    """The time-out of the epoll_wait() that it sleeps in, or None."""
    call, *arguments = Path(f"/proc/{watcher.process.pid}/syscall").read_text().split()
    if call not in ("232", "281"):
        return None
    (timeout,) = struct.unpack("i", struct.pack("I", int(arguments[3], 16) & 0xFFFFFFFF))
    return timeout or None
