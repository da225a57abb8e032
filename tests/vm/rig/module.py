# SPDX-License-Identifier: GPL-2.0
"""The modules as an operator sees them; vsnoop.ko unless another is named."""

import os
from types import SimpleNamespace

from . import system

DEBUGFS = "/sys/kernel/debug/vsnoop"
FINIT_MODULE, DELETE_MODULE = 313, 176


def prepare():
    assert "LAB_MODULES" in os.environ, "this loads modules, so it runs only inside the lab"
    system.run("modprobe", "-a", "bridge", "veth", "tun")
    # Otherwise the messages of earlier tests count against the rate limit of the module's.
    system.write("/proc/sys/net/core/message_cost", 0)


def loaded(name="vsnoop"):
    return os.path.exists(f"/sys/module/{name}")


def path(name):
    return f"{os.environ['LAB_MODULES']}/{name}.ko"


def load(name="vsnoop"):
    with open(path(name), "rb") as file:
        system.checked(system.libc.syscall(FINIT_MODULE, file.fileno(), b"", 0))


def try_unload(name="vsnoop"):
    try:
        system.checked(system.libc.syscall(DELETE_MODULE, name.encode(), os.O_NONBLOCK))
    except BlockingIOError:
        return False
    return True


def unload(name="vsnoop"):
    system.wait_until(lambda: try_unload(name), "the module to be unused")


def set_knob(name, value):
    """Writes a host-wide knob."""
    system.write(f"/proc/sys/net/vsnoop/{name}", value)


def stats():
    words = system.read(f"{DEBUGFS}/stats").split()
    return dict(zip(words[::2], map(int, words[1::2]), strict=True))


def stat(name):
    return stats()[name]


def await_stat(name, value):
    system.wait_until(lambda: stat(name) == value, f"{name} to be {value}")


def await_count(name, least=1):
    system.wait_until(lambda: stat(name) >= least, f"{name} to reach {least}")


def flows():
    header, *lines = system.read(f"{DEBUGFS}/flows").split("\n")
    columns = header.lower().split()
    rows = ([int(word) if word.isdecimal() else word for word in line.split()] for line in lines)
    return [SimpleNamespace(**dict(zip(columns, row, strict=True))) for row in rows]


def describe():
    """The state of the module, for the report of a failure."""
    counts = " ".join(f"{name}={value}" for name, value in stats().items() if value)
    return "\n".join([counts, *system.read(f"{DEBUGFS}/flows").split("\n")[:20]])
