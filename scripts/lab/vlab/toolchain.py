# SPDX-License-Identifier: GPL-2.0
"""The compiler and Kbuild's programs of another Debian release, made to run on this one."""

import shlex
from pathlib import Path

LIBRARIES = ("usr/lib/x86_64-linux-gnu", "lib/x86_64-linux-gnu")
LOADER = "ld-linux-x86-64.so.2"
PROGRAMS = ("usr/bin/*", "usr/lib*/gcc/**/*", "usr/lib/linux-kbuild-*/**/*")


def is_dynamic_program(file: Path) -> bool:
    """The name of a program's loader follows its program headers."""
    if file.is_symlink() or not file.is_file():
        return False
    with open(file, "rb") as content:
        start = content.read(4096)
    return start.startswith(b"\x7fELF") and f"/lib64/{LOADER}".encode() in start


def relocate(tree: Path) -> None:
    """Replaces each program with a script that starts it with the tree's own C library."""
    directories = [tree / directory for directory in LIBRARIES]
    loader = next(d / LOADER for d in directories if (d / LOADER).exists())
    start = shlex.join([str(loader), "--library-path", ":".join(map(str, directories))])
    for program in {f for p in PROGRAMS for f in tree.glob(p) if is_dynamic_program(f)}:
        binary = shlex.quote(str(program.rename(f"{program}.elf")))
        # GCC finds its parts relative to its own name.
        program.write_text(f'#!/bin/sh\nexec {start} --argv0 "$0" {binary} "$@"\n')
        program.chmod(0o755)
