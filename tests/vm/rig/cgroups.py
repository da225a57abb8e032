# SPDX-License-Identifier: GPL-2.0
"""Control groups that last for a test."""

import os
from contextlib import contextmanager
from pathlib import Path

from . import system

ROOT = Path("/sys/fs/cgroup")


@contextmanager
def made(name):
    if not os.path.ismount(ROOT):
        system.run("mount", "-t", "cgroup2", "none", str(ROOT))
    system.write(ROOT / "cgroup.subtree_control", "+memory")
    (ROOT / name).mkdir()
    try:
        yield ROOT / name
    finally:
        (ROOT / name).rmdir()


@contextmanager
def entered(group):
    """A socket that is made meanwhile stays charged to the group."""
    system.write(group / "cgroup.procs", 0)
    try:
        yield
    finally:
        system.write(ROOT / "cgroup.procs", 0)


def socket_memory(group):
    """From memory.stat, which may lag behind for two seconds."""
    return int(dict(map(str.split, system.read(group / "memory.stat").split("\n")))["sock"])
