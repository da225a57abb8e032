# SPDX-License-Identifier: GPL-2.0
"""Network namespaces, taps and the module.

Starting a program is the main cost under emulation, so a namespace collects its commands and runs
each tool once, and nftables is called as a library.
"""

import ctypes
import fcntl
import functools
import io
import os
import socket
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

CLONE_NEWNET = 0x40000000
SYS_FINIT_MODULE, SYS_DELETE_MODULE = 313, 176
TUNSETIFF, TUNSETOFFLOAD, TUNSETCARRIER = 0x400454CA, 0x400454D0, 0x400454E2
# IFF_TAP | IFF_NO_PI | IFF_VNET_HDR
TAP_FLAGS = 0x5002
# TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6 | TUN_F_TSO_ECN
TAP_OFFLOADS = 0xF
VNET_HEADER_BYTES = 10
UNLOAD_SECONDS = 120
IP, TC = "/bin/ip", "/sbin/tc"

libc = ctypes.CDLL(None, use_errno=True)


class SetupError(Exception):
    """The comparison cannot go on."""


def check(result: int, what: str) -> None:
    if result < 0:
        raise SetupError(f"cannot {what}: {os.strerror(ctypes.get_errno())}")


def run(*argv: str, text: str = "") -> None:
    done = subprocess.run(argv, input=text.encode(), stderr=subprocess.PIPE, check=False)
    if done.returncode:
        raise SetupError(f"{' '.join(argv)} failed: {done.stderr.decode()}{text}")


def run_batch(program: str, commands: list[str]) -> None:
    if commands:
        run(program, "-batch", "-", text="\n".join(commands) + "\n")


def tool(name: str) -> Path:
    path = Path(os.environ["LAB_TOOLS"], name)
    if not path.exists():
        raise SetupError(f"{path} was not built; run scripts/setup test")
    return path


@functools.cache
def nftables() -> ctypes.CDLL:
    library = ctypes.CDLL("libnftables.so.1")
    library.nft_ctx_new.restype = ctypes.c_void_p
    return library


def load_rules(rules: str) -> None:
    context = ctypes.c_void_p(nftables().nft_ctx_new(0))
    failed = nftables().nft_run_cmd_from_buffer(context, rules.encode())
    nftables().nft_ctx_free(context)
    if failed:
        raise SetupError(f"nftables refuses: {rules}")


def write_sysctl(name: str, value: object) -> None:
    with open(f"/proc/sys/net/{name}", "wb", buffering=0) as file:
        file.write(f"{value}\n".encode())


@functools.cache
def initial_namespace() -> int:
    return os.open("/proc/self/ns/net", os.O_RDONLY)


class Node:
    """A network namespace. RESOURCES owns it, and all that is opened or started in it."""

    def __init__(self, resources: ExitStack) -> None:
        self.resources = resources
        self.ip: list[str] = []
        self.ovs: list[str] = []
        self.tc: list[str] = []
        self.nft: list[str] = []
        self.sysctls: dict[str, object] = {}
        home = initial_namespace()
        check(libc.unshare(CLONE_NEWNET), "make a namespace")
        self.fd = os.open("/proc/self/ns/net", os.O_RDONLY)
        resources.callback(os.close, self.fd)
        check(libc.setns(home, CLONE_NEWNET), "leave a namespace")

    @contextmanager
    def inside(self) -> Iterator[None]:
        check(libc.setns(self.fd, CLONE_NEWNET), "enter a namespace")
        try:
            yield
        finally:
            check(libc.setns(initial_namespace(), CLONE_NEWNET), "leave a namespace")

    def commit(self) -> None:
        """Carries out what has been collected."""
        with self.inside():
            run_batch(IP, self.ip)
            # Before tc, since the switch deletes the qdiscs of a new port.
            if self.ovs:
                run("ovs-vsctl", *" -- ".join(self.ovs).split())
            run_batch(TC, self.tc)
            if self.nft:
                load_rules("\n".join(self.nft) + "\n")
            for name, value in self.sysctls.items():
                write_sysctl(name, value)
        self.ip, self.ovs, self.tc, self.nft, self.sysctls = [], [], [], [], {}

    def link(self, name: str, other: "Node", peer: str) -> None:
        """Adds a veth pair. The other node must commit later than this one."""
        place = f"/proc/{os.getpid()}/fd/{other.fd}"
        self.ip.append(f"link add {name} type veth peer name {peer} netns {place}")

    def chain(self, family: str, name: str, hook: str, *rules: str) -> None:
        self.nft.append(f"table {family} t {{ chain {name} {{ {'; '.join([hook, *rules])}; }}; }}")

    def filter_ingress(self, device: str, name: str, *rules: str) -> None:
        self.chain("netdev", name, f"type filter hook ingress device {device} priority 0", *rules)

    def open_socket(self, family: int, kind: int = socket.SOCK_STREAM) -> socket.socket:
        with self.inside():
            return self.resources.enter_context(socket.socket(family, kind))

    def open_tap(self, name: str, offloads: bool) -> io.FileIO:
        with self.inside():
            tap = io.FileIO(os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK), "r+")
        self.resources.enter_context(tap)
        fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_FLAGS))
        fcntl.ioctl(tap, TUNSETOFFLOAD, TAP_OFFLOADS if offloads else 0)
        return tap

    def start(self, program: str, fds: list[int], *arguments: str) -> "subprocess.Popen[bytes]":
        """Starts a program of tests/tools, whose first arguments are descriptors."""
        argv = [str(tool(program)), *map(str, fds), *arguments]
        with self.inside():
            process = subprocess.Popen(argv, pass_fds=fds)
        self.resources.enter_context(process)
        self.resources.callback(process.kill)
        return process


def set_carrier(tap: io.FileIO, on: bool) -> None:
    fcntl.ioctl(tap, TUNSETCARRIER, struct.pack("i", on))


class Module:
    """A build of vsnoop.ko and its settings. A later build does not change a run."""

    def __init__(self, path: Path, knobs: dict[str, str]) -> None:
        self.knobs = knobs
        # Each load would otherwise copy megabytes of debug information.
        with tempfile.TemporaryDirectory() as directory:
            run("strip", "--strip-debug", "-o", f"{directory}/vsnoop.ko", str(path))
            self.image = io.FileIO(f"{directory}/vsnoop.ko")
        # Older releases serve only the Linux bridge, and lack this knob.
        self.has_attachments = b"all_guests" in self.image.readall()

    def load(self) -> None:
        check(libc.syscall(SYS_FINIT_MODULE, self.image.fileno(), b"", 0), "load vsnoop.ko")

    def counters(self) -> dict[str, int]:
        """Those that are not zero."""
        lines = Path("/sys/kernel/debug/vsnoop/stats").read_text().splitlines()
        return {name: int(value) for name, value in map(str.split, lines) if value != "0"}

    def unload(self) -> None:
        """Its ports must have gone. The data that they held is then dropped."""
        write_sysctl("vsnoop/orphan_timeout", 1)
        deadline = time.monotonic() + UNLOAD_SECONDS
        while libc.syscall(SYS_DELETE_MODULE, b"vsnoop", os.O_NONBLOCK):
            if time.monotonic() > deadline:
                raise SetupError(f"vsnoop.ko stays in use without ports: {self.counters()}")
            time.sleep(0.25)
