# SPDX-License-Identifier: GPL-2.0
"""The module, the watcher, and a guest that receives uploads."""

import hashlib
import os
import random
import shutil
import socket
import struct
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
CTL = Path("/usr/local/sbin/vsnoopctl")
OUT = Path(os.environ.get("LAB_OUT", "."))
GUEST = "192.0.2.11", 5002
PATIENCE_S = int(os.environ.get("LAB_PATIENCE", 600))
# Each counts bytes that were still held when their guest left.
LEFT_BEHIND = "orphaned_bytes", "forwarded_bytes", "unconfirmed_bytes", "lost_bytes"


def run(*argv: object, stderr: int | None = None) -> str:
    words = list(map(str, argv))
    return subprocess.check_output(words, stderr=stderr, text=True, timeout=PATIENCE_S)


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)


def install(tree: str) -> None:
    """Copies unpacked packages into the lab's memory, where they find their files."""
    for part in "usr/bin", "usr/sbin", "usr/lib", "usr/libexec", "usr/share/libvirt", "bin", "lib":
        if Path(tree, part).exists():
            run("cp", "-aT", Path(tree, part), Path("/", part).resolve())


def counters() -> dict[str, int]:
    lines = Path("/sys/kernel/debug/vsnoop/stats").read_text().splitlines()
    return {name: int(number) for name, number in map(str.split, lines)}


def left_behind() -> dict[str, int]:
    return {name: number for name, number in counters().items() if name in LEFT_BEHIND and number}


def await_early_acks() -> None:
    before = counters()["early_bytes"]
    wait_for("early ACKs", lambda: counters()["early_bytes"] > before + 20_000)


@contextmanager
def module() -> Iterator[None]:
    # A copy in the lab's memory is safe from a build in the checkout.
    if not CTL.exists():
        shutil.copy(HERE.parents[1] / "build/ctl/vsnoopctl", CTL)
    run("insmod", f"{os.environ['LAB_MODULES']}/vsnoop.ko")
    # No result should depend on how fast this machine emulates.
    run(CTL, "set", "--quiet", "drain_timeout=40s")
    yield
    print({name: number for name, number in counters().items() if number})
    run(CTL, "set", "--quiet", "orphan_timeout=1s")
    run(CTL, "drain", "--quiet", "--host", "--timeout", f"{PATIENCE_S}s")
    run("rmmod", "vsnoop")


def make_initramfs() -> Path:
    """The lab's own, with another /init: Linux unpacks archives that follow each other."""
    directory = Path("/run/lab/migrant")
    directory.mkdir()
    shutil.copy(HERE / "guest-init", directory / "init")
    cpio = "/run/lab/busybox", "cpio", "-o", "-H", "newc"
    init = subprocess.check_output(cpio, input=b"init\n", cwd=directory)
    image = directory / "initramfs"
    image.write_bytes(Path(os.environ["LAB_GUEST_INITRAMFS"]).read_bytes() + init)
    return image


def describe_guest(template: str) -> Path:
    """Fills in a file from this directory."""
    text = (HERE / template).read_text().format(
        kernel=os.environ["LAB_LINUX_IMAGE"],
        initramfs=make_initramfs(),
        arguments=os.environ["LAB_LINUX_ARGUMENTS"],
        console=OUT / "guest-web.log",
    )
    description = Path("/run/lab", template)
    description.write_text(text)
    return description


def guest_listens() -> bool:
    with socket.socket() as probe:
        probe.settimeout(5)
        return not probe.connect_ex(GUEST)


class Watcher:
    """`vsnoopctl watch`, under a command that enters its namespaces."""

    def __init__(self, name: str, *enter: str) -> None:
        self.path = OUT / f"watcher-{name}.log"
        self.start = self.path.stat().st_size if self.path.exists() else 0
        with self.path.open("a") as log:
            self.process = subprocess.Popen([*enter, str(CTL), "watch"], stdout=log, stderr=log)
        self.expect("watching")

    @property
    def log(self) -> str:
        return self.path.read_text()[self.start :]

    def expect(self, text: str, count: int = 1) -> None:
        def is_logged() -> bool:
            assert self.process.poll() is None, self.log
            return self.log.count(text) >= count

        wait_for(f"'{text}' from the watcher", is_logged)

    def stop(self) -> None:
        self.process.terminate()
        assert self.process.wait() == 0, self.log


class Upload:
    """One connection into the guest, which sends without a break until it is told to finish."""

    CHUNK, PAUSE_S = 8192, 0.2

    def __init__(self) -> None:
        self.socket = socket.create_connection(GUEST, PATIENCE_S)
        self.hash, self.size = hashlib.md5(), 0
        self.error: OSError | None = None
        self.finishing = threading.Event()
        self.thread = threading.Thread(target=self.send, daemon=True)
        self.thread.start()

    def send(self) -> None:
        try:
            while not self.finishing.wait(self.PAUSE_S):
                data = random.randbytes(self.CHUNK)
                self.socket.sendall(data)
                self.hash.update(data)
                self.size += len(data)
            self.socket.shutdown(socket.SHUT_WR)
        except OSError as error:
            self.error = error

    def abandon(self) -> None:
        self.finishing.set()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()

    def arrives_whole(self) -> bool:
        self.finishing.set()
        self.thread.join()
        with self.socket, self.socket.makefile() as reply:
            try:
                return not self.error and reply.read(32) == self.hash.hexdigest()
            except ConnectionResetError:
                return False


def under_upload(*steps: Callable[[], None]) -> None:
    """Each step starts while data is acknowledged early. One connection outlasts them all."""
    throughout = Upload()
    for number, step in enumerate(steps, 1):
        fresh, start = Upload(), time.monotonic()
        await_early_acks()
        step()
        assert not left_behind(), left_behind()
        assert fresh.arrives_whole()
        seconds = time.monotonic() - start
        print(f"{number}. {step.__name__}: {fresh.size} bytes arrived whole, {seconds:.0f} s")
    assert throughout.arrives_whole()
    print(f"throughout: {throughout.size} bytes arrived whole")
