# SPDX-License-Identifier: GPL-2.0
"""Debian packages, unpacked into a cache because installing them would alter the machine."""

import os
import shlex
import shutil
from collections.abc import Callable
from pathlib import Path

from .archive import MACHINE
from .host import locked, run, say

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").resolve() / "vsnoop"
OVS_PROGRAMS = "ovs-appctl ovs-dpctl ovs-ofctl ovs-vsctl ovs-vswitchd ovsdb-server ovsdb-tool"


def entry(name: str, fill: Callable[[Path], None]) -> Path:
    """Returns a directory of the cache, which fill() populates the first time."""
    path = CACHE / name
    ready = path / ".ready"
    if not ready.exists():
        with locked(path):
            if not ready.exists():
                say(f"preparing {path}")
                shutil.rmtree(path, ignore_errors=True)
                path.mkdir()
                fill(path)
                ready.touch()
    return path


def unpack(tree: Path, *packages: str) -> None:
    MACHINE.unpack(tree, *packages)


def busybox() -> Path:
    tree = entry("busybox", lambda tree: unpack(tree, "busybox-static"))
    return next(tree.glob("**/bin/busybox"))


def diod() -> Path:
    """The 9p server through which guests see the host's files."""

    def fill(tree: Path) -> None:
        unpack(tree, "diod", *MACHINE.dependencies("diod", "liblua|libmunge|libwrap"))

    return entry("diod", fill)


def servers() -> Path:
    """Installing these would start them on the machine."""
    return entry("daemons", lambda tree: unpack(tree, "haproxy", "nginx", "openssh-server"))


def addition(name: str, *packages: str) -> Path:
    """Has what the machine lacks to run the packages, for a test to copy over the lab's root."""

    def fill(tree: Path) -> None:
        if missing := MACHINE.with_needs(*packages):
            unpack(tree, *missing)

    return entry(name, fill)


def libvirt() -> Path:
    return addition("libvirt", "libvirt-daemon", "libvirt-daemon-driver-qemu", "libvirt-clients")


def bindfs() -> Path:
    """A FUSE file system whose files can change behind the kernel's back."""
    return addition("bindfs", "bindfs")


def services() -> Path:
    """Redis, PostgreSQL and Caddy, which is written in Go. tests/xway/service runs them."""

    def fill(tree: Path) -> None:
        server = MACHINE.dependencies("postgresql", r"postgresql-\d")[0]
        programs = "redis-tools", "caddy", server, server.replace("-", "-client-")
        libraries = MACHINE.dependencies("redis-tools", "libjemalloc|liblzf|libatomic")
        libraries += MACHINE.dependencies(server, "libpq|libldap|libicu|libxslt")
        unpack(tree, *programs, *libraries)

    return entry("services", fill)


def openvswitch() -> Path:
    """Has the programs in bin/, each with the libraries that it needs, and an empty database."""

    def fill(tree: Path) -> None:
        pattern = "libevent-2|libunbound|libxdp"
        libraries = MACHINE.dependencies("openvswitch-switch", pattern, "--recurse")
        unpack(tree / "root", "openvswitch-switch", "openvswitch-common", *libraries)
        search = shlex.quote(str(tree / "root/usr/lib/x86_64-linux-gnu"))
        (tree / "bin").mkdir()
        for name in OVS_PROGRAMS.split():
            program = next(f for f in tree.glob(f"root/usr/*/**/{name}") if os.access(f, os.X_OK))
            start = f'LD_LIBRARY_PATH={search} exec {shlex.quote(str(program))} "$@"'
            (tree / "bin" / name).write_text(f"#!/bin/sh\n{start}\n")
            (tree / "bin" / name).chmod(0o755)
        schema = tree / "root/usr/share/openvswitch/vswitch.ovsschema"
        run(tree / "bin/ovsdb-tool", "create", tree / "empty.db", schema)

    return entry("openvswitch", fill)


def xen() -> Path:
    def fill(tree: Path) -> None:
        hypervisor = MACHINE.dependencies("xen-system-amd64", r"xen-hypervisor-\d")[0]
        version = hypervisor.split("-")[2]
        utils = f"xen-utils-{version}"
        libraries = MACHINE.dependencies(utils, "libxen|libyajl|libnl-|liblzo", "--recurse")
        unpack(tree, utils, hypervisor, "xenstore-utils", *libraries)
        image = run("gunzip", "-c", tree / f"boot/xen-{version}-amd64.gz")
        (tree / "xen.elf").write_bytes(image)

    return entry("xen", fill)
