# SPDX-License-Identifier: GPL-2.0
"""Two Xen guests that XWAY may join."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from rig import CTL, PATIENCE_S, run, wait_for

ENDLESS = "--trials=1000000", "--gap=0", "--connection=reused"


def figures(guest):
    report = json.loads(guest.do("run", CTL, "xway", "--json"))
    return report["gauges"] | report["counters"]


def await_figures(guest, **wanted):
    wait_for(f"{wanted} in {guest.name}", lambda: wanted.items() <= figures(guest).items())


def await_above(guest, name, level):
    wait_for(f"{name} above {level} in {guest.name}", lambda: figures(guest)[name] > level)


class Pair:
    def __init__(self, near, far, stack):
        self.near, self.far, self.stack = near, far, stack
        stack.callback(self.assert_nothing_is_left)
        self.allow()

    def allow(self):
        run(CTL, "pairs", "allow", self.near.name, self.far.name)
        self.await_peers(1)

    def deny(self):
        run(CTL, "pairs", "deny", self.near.name)
        self.await_peers(0)

    def await_peers(self, count):
        for guest in self.near, self.far:
            await_figures(guest, peers=count)

    def assert_nothing_is_left(self):
        run(CTL, "pairs", "deny", self.near.name)
        for guest in self.near, self.far:
            if not guest.destroyed:
                print(guest.name, figures(guest))
                await_figures(guest, peers=0, channels=0, granted_pages=0, mapped_pages=0)

    def start(self, guest, *argv):
        """Runs a program in the background, until the test ends at the latest."""
        script = 'echo $$ && exec "$@" 2>&1'
        argv = ["guest", "run", str(guest.number), "sh", "-c", script, "sh", *map(str, argv)]
        process = Popen(argv, stdin=DEVNULL, stdout=PIPE, text=True)
        process.guest, process.guest_pid = guest, int(process.stdout.readline())
        self.stack.callback(self.stop, process)
        return process

    def stop(self, process):
        if process.poll() is None and not process.guest.destroyed:
            process.guest.do("run", "sh", "-c", f"kill {process.guest_pid} || :")
            process.communicate()

    def serve(self, port, *argv):
        process = self.start(self.far, *argv)
        wait_for(argv[0], lambda: self.far.do("run", "ss", "-Hlt", "sport", port))
        return process

    def send(self, size, *options):
        """Starts a stream of SIZE bytes each way, and returns once a channel has carried some."""
        before = figures(self.near)["sent_bytes"]
        sizes = f"--bytes={size}", f"--reverse={size}", f"--timeout={PATIENCE_S}"
        argv = "xfer", "send", self.far.address["ipv4"], "--random-writes", *sizes, *options
        process = self.start(self.near, *argv)
        await_above(self.near, "sent_bytes", before)
        return process

    def assert_goes_on_over_tcp(self, process, size):
        """Ends an endless sender once the bridge has carried SIZE more bytes. The sender compares
        the hashes after every trial, and would have ended by itself had they differed."""
        enough = self.bridged_bytes() + size
        with ThreadPoolExecutor(1) as reader:
            # A full pipe would stop the sender.
            output = reader.submit(process.stdout.read)
            try:
                wait_for("data over TCP", lambda: output.done() or self.bridged_bytes() > enough)
                assert not output.done(), output.result()[-500:]
            finally:
                self.near.do("run", "sh", "-c", f"kill {process.guest_pid} || :")
        process.wait()

    def assert_channels_return(self, count):
        """Opens and closes COUNT connections, each of which waits for its channel."""
        self.serve(5003, "chat", "serve")
        for guest in self.near, self.far:
            guest.set("xway/spare_ms", 500)
            self.stack.callback(guest.set, "xway/spare_ms", 10_000)
            await_figures(guest, channels=0, spare_channels=0)
        idle = {guest: figures(guest) for guest in (self.near, self.far)}
        self.near.do("run", "chat", "channel", self.far.address["ipv4"], 1, count)
        for guest, before in idle.items():
            pages = {key: before[key] for key in ("granted_pages", "mapped_pages")}
            await_figures(guest, opened=before["opened"] + count, channels=0, **pages)

    def assert_twins_agree(self, first_seed, count):
        for guest in self.near, self.far:
            guest.set("xway/ports", 5005)
            self.stack.callback(guest.set, "xway/ports", "")
        arguments = *2 * [self.far.address["ipv4"]], first_seed, count
        before = figures(self.near)["received_bytes"]
        server = self.serve(5006, "twin", "server", *arguments)
        for end in self.start(self.near, "twin", "client", *arguments), server:
            output = end.stdout.read()
            assert end.wait() == 0 and f"{count} of {count} " in output, output
        assert figures(self.near)["received_bytes"] > before

    def bridged_bytes(self):
        statistics = Path("/sys/class/net", self.far.port, "statistics")
        return sum(int((statistics / f"{way}_bytes").read_text()) for way in ("rx", "tx"))


def assert_whole(process):
    output = process.stdout.read()
    assert process.wait() == 0, output
    for result in map(json.loads, output.splitlines()):
        assert result["peer_read_hash"] == result["sent_hash"]
        assert result["read_hash"] == result["peer_sent_hash"]
