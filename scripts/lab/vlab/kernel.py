# SPDX-License-Identifier: GPL-2.0
"""The kernels that the lab boots: Debian's, and a debug kernel built from Debian's source."""

import hashlib
import re
import shutil
import struct
from dataclasses import dataclass
from pathlib import Path

from . import cache, toolchain
from .archive import MACHINE, Archive, suites
from .host import LAB, LabError, make, run, say

NAME = r"\d+\.\d+|newest|rt|debug"
NAME_MEANS = "a series such as 6.12, newest, rt or debug"
# Where these series come from if the machine's own release lacks them.
RELEASES = {"6.1": ("bookworm",), "6.12": ("trixie",)}
NEWEST_SUITES = "stable", "stable-backports"
IMAGES = "linux-image-{}", "linux-image-{}-unsigned", "linux-binary-unsigned-{}"
SOURCE = "linux-source-6.12"
DEBUG_CONFIG = LAB / "debug.config"


@dataclass(frozen=True)
class Kernel:
    """A tree that holds vmlinux, headers/ and lib/modules/<release>/."""

    name: str
    tree: Path

    @property
    def image(self) -> Path:
        return self.tree / "vmlinux"

    @property
    def headers(self) -> Path:
        return (self.tree / "headers").resolve()

    @property
    def modules(self) -> Path:
        return next((self.tree / "lib/modules").iterdir())


def extract_elf(bzimage: bytes) -> bytes:
    """Decompressing here spares every emulated boot from doing it."""
    protected_mode = (bzimage[0x1F1] + 1) * 512
    offset, length = struct.unpack_from("<II", bzimage, 0x248)
    # The payload ends with its uncompressed size, which is not part of the stream.
    payload = bzimage[protected_mode + offset :][: length - 4]
    return run("xz" if payload.startswith(b"\xfd7zXZ") else "zstd", "-dc", stdin=payload)


def newest_pair(name: str, packages: list[str]) -> tuple[str, str]:
    """Returns an image and its headers. The metapackages cannot be trusted for that: they follow
    the signed image, which Debian publishes after it has replaced the headers."""
    series = r"\d+\.\d+" if name in ("newest", "rt") else re.escape(name)
    flavour = "rt-amd64" if name == "rt" else "amd64"
    pattern = re.compile(rf"linux-headers-{series}\.[\d.-]+(\+\w+)?-{flavour}")
    found = [package for package in packages if pattern.fullmatch(package)]
    for headers in sorted(found, key=lambda n: [*map(int, re.findall(r"\d+", n))], reverse=True):
        release = headers.removeprefix("linux-headers-")
        for image in (form.format(release) for form in IMAGES):
            if image in packages:
                return image, headers
    raise LabError(f"apt knows no Linux {name} with headers")


def debian_pair(name: str, archive: Archive = MACHINE) -> tuple[str, str]:
    return newest_pair(name, archive.names("linux-"))


def needed_by(headers: str) -> list[str]:
    return MACHINE.dependencies(headers, "linux-headers|linux-kbuild")


def machine_has(name: str) -> bool:
    try:
        return name in RELEASES and bool(debian_pair(name))
    except LabError:
        return False


def unpack_foreign(tree: Path, name: str, archive: Archive) -> str:
    """Also unpacks the compiler that the headers ask for. Returns the name of the headers."""
    image, headers = debian_pair(name, archive)
    release = headers.removeprefix("linux-headers-")
    # Newer images are metapackages for these.
    parts = {f"linux-{part}-{release}" for part in ("binary-unsigned", "modules")}
    parts &= set(archive.names("linux-"))
    archive.unpack(tree, *(parts or [image]), *archive.with_needs(headers))
    toolchain.relocate(tree)
    with open(tree / f"usr/src/{headers}/.kernelvariables", "a") as variables:
        print(f"override CROSS_COMPILE = {tree}/usr/bin/x86_64-linux-gnu-", file=variables)
        if (tree / "usr/bin/pahole").exists():
            print(f"override PAHOLE = {tree}/usr/bin/pahole", file=variables)
    return headers


def unpack_debian(tree: Path, name: str) -> None:
    if machine_has(name):
        image, headers = debian_pair(name)
        MACHINE.unpack(tree, image, headers, *needed_by(headers))
    else:
        with suites(*RELEASES.get(name, NEWEST_SUITES)) as archive:
            headers = unpack_foreign(tree, name, archive)
    release = headers.removeprefix("linux-headers-")
    if not (tree / "lib").exists():
        (tree / "lib").symlink_to("usr/lib")
    run("depmod", "-b", tree, release)
    places = tree / f"boot/vmlinuz-{release}", *tree.glob(f"lib/modules/{release}/vmlinuz*")
    bzimage = next(place for place in places if place.exists())
    (tree / "vmlinux").write_bytes(extract_elf(bzimage.read_bytes()))
    (tree / "headers").symlink_to(f"usr/src/{headers}")
    makefile = tree / "headers/Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src/", f"{tree}/usr/src/"))


def unpack_source(tree: Path, *members: str) -> Path:
    cache.unpack(tree / "deb", SOURCE)
    archive = tree / f"deb/usr/src/{SOURCE}.tar.xz"
    run("tar", "-C", tree, "-I", "xz -T0", "-xf", archive, *(f"{SOURCE}/{m}" for m in members))
    shutil.rmtree(tree / "deb")
    return tree / SOURCE


def checkpatch() -> Path:
    def fill(tree: Path) -> None:
        unpack_source(tree, "scripts", "LICENSES")

    return cache.entry("checkpatch", fill) / SOURCE / "scripts/checkpatch.pl"


def debug_options() -> list[str]:
    return [line for line in DEBUG_CONFIG.read_text().splitlines() if line.startswith("CONFIG_")]


def build_debug(tree: Path) -> None:
    def fill(source_tree: Path) -> None:
        unpack_source(source_tree)

    source = cache.entry("source", fill) / SOURCE
    objects = tree / "headers"
    kbuild = ("-C", str(source), f"O={objects}")
    make(*kbuild, f"KCONFIG_ALLCONFIG={DEBUG_CONFIG}", "allnoconfig")
    config = (objects / ".config").read_text().splitlines()
    if dropped := [option for option in debug_options() if option not in config]:
        raise LabError(f"Kconfig dropped these from {DEBUG_CONFIG}: {' '.join(dropped)}")
    say("building the debug kernel, once; this takes about 20 minutes on two cores")
    make(*kbuild, "vmlinux", "modules")
    make(*kbuild, f"INSTALL_MOD_PATH={tree}", "modules_install")
    run("objcopy", "--strip-debug", objects / "vmlinux", tree / "vmlinux")


def get(name: str) -> Kernel:
    if name == "debug":
        digest = hashlib.sha256("\n".join(debug_options()).encode()).hexdigest()[:12]
        return Kernel(name, cache.entry(f"linux-debug-{digest}", build_debug))
    return Kernel(name, cache.entry(f"linux-{name}", lambda t: unpack_debian(t, name)))
