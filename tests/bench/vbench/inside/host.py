# SPDX-License-Identifier: GPL-2.0
"""The lab's host: its programs, its knobs and the module."""

import ctypes
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

CLONE_NEWNET = 0x40000000
ATTACHMENT = Path("/run/lab/attachment")
LIBC = ctypes.CDLL(None, use_errno=True)


def run(*argv: str | Path, stdin: str = "") -> str:
    return subprocess.run(argv, input=stdin, stdout=subprocess.PIPE, text=True, check=True).stdout


def sysctl(name: str, value: int | str) -> None:
    Path("/proc/sys", name.replace(".", "/")).write_text(str(value))


def load_module() -> None:
    run("insmod", f"{os.environ['LAB_MODULES']}/vsnoop.ko")


def enable(on: bool, eager: bool = False, send: bool = False) -> None:
    """Drains first. Where the guests are on no bridge, it serves only the first."""
    if ATTACHMENT.exists() and ATTACHMENT.read_text().strip() in ("routed", "tc"):
        knobs = Path("/proc/sys/net/vsnoop/port", run("guest", "port", "1").strip())
        for knob, value in ("mode", "off"), ("eager", int(eager)), ("mode", "on" if on else "auto"):
            (knobs / knob).write_text(str(value))
        return
    sysctl("net.vsnoop.conf.br0.enable", 0)
    sysctl("net.vsnoop.conf.br0.eager", int(eager))
    sysctl("net.vsnoop.conf.br0.send", int(send))
    sysctl("net.vsnoop.conf.br0.enable", int(on))


def counters() -> dict[str, int]:
    lines = Path("/sys/kernel/debug/vsnoop/stats").read_text().splitlines()
    return {name: int(value) for name, value in map(str.split, lines)}


@contextmanager
def namespace(name: str) -> Iterator[None]:
    """Sockets and processes made within stay in that network namespace."""

    def enter(descriptor: int) -> None:
        if LIBC.setns(descriptor, CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), f"cannot enter or leave namespace {name}")

    with open("/proc/self/ns/net") as home, open(f"/run/netns/{name}") as target:
        enter(target.fileno())
        try:
            yield
        finally:
            enter(home.fileno())


def cpu_ns(domain: int) -> int:
    """Xen's own account, which includes the hypercalls. xl rounds it to a tenth of a second."""
    library = next(Path("/usr/lib/x86_64-linux-gnu").glob("libxenctrl.so.4.*"))
    xenctrl = ctypes.CDLL(str(library), use_errno=True)
    xenctrl.xc_interface_open.restype = ctypes.c_void_p
    handle = ctypes.c_void_p(xenctrl.xc_interface_open(None, None, 0))
    vcpu_info = (ctypes.c_uint64 * 3)()  # xen_domctl_getvcpuinfo; the second word is cpu_time
    if not handle or xenctrl.xc_vcpu_getinfo(handle, domain, 0, vcpu_info):
        raise OSError(ctypes.get_errno(), f"cannot ask Xen for the CPU time of domain {domain}")
    xenctrl.xc_interface_close(handle)
    return int(vcpu_info[1])
