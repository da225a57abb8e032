# SPDX-License-Identifier: GPL-2.0
"""Keeps a run from waiting for the lab's file server.

While the CPU is idle the instruction clock jumps to the next timer, so one request for a file
can seem to take seconds. The lab's root is an overlay, which copies a file to memory when its
times are set.
"""

import os
import re
import subprocess
from pathlib import Path

from .system import check, libc

MCL_CURRENT = 1
# What the dynamic linker, iproute2 and libnftables read.
SETTINGS = "ld.so.cache", "iproute2/*", "protocols", "services"


def copy_to_memory(path: Path) -> None:
    """The links on the way to the file are copied too."""
    for step in (*reversed(path.parents), path):
        os.utime(step, follow_symlinks=False)
        if step.is_symlink():
            copy_to_memory(step.parent / step.readlink())


def keep(programs: list[Path]) -> None:
    """Keeps the programs, their libraries, and all that this process has mapped."""
    # For a static program, ldd fails.
    listing = subprocess.run(["ldd", *programs], capture_output=True, text=True, check=False).stdout
    libraries = {Path(name) for name in re.findall(r"(/\S+) \(0x", listing)}
    settings = [path for pattern in SETTINGS for path in Path("/etc").glob(pattern)]
    for path in (*programs, *libraries, *settings):
        copy_to_memory(path)
    check(libc.mlockall(MCL_CURRENT), "lock this program in memory")
