# SPDX-License-Identifier: GPL-2.0
"""A Debian 13 system with systemd, libvirt, DKMS and two kernels, built once and cached."""

import hashlib
import shutil
from pathlib import Path

from vlab import archive, cache, kernel
from vlab.host import run

SUITES = "trixie", "trixie-backports"
PACKAGES = [
    *("systemd-sysv", "udev", "dbus", "kmod", "procps", "iproute2", "iptables", "man-db"),
    *("dkms", "ccache", "git", "make", "gcc", "libc6-dev", "pkgconf", "bash-completion"),
    *("libmnl-dev", "libinih-dev", "libexpat1-dev", "libjson-c-dev"),
    *("qemu-guest-agent", "openssl"),
    *("tiny-initramfs", "xz-utils"),
    *("libvirt-daemon-system", "libvirt-clients", "qemu-system-x86", "dnsmasq-base"),
]
# DKMS runs depmod, which takes minutes under emulation if it has every driver to read.
USED_DRIVERS = [
    *("virtio*", "vhost*", "tun", "tap", "veth", "kvm*", "irqbypass", "ccp", "rng-core"),
    *("ext4", "jbd2", "mbcache", "crc*", "libcrc32c", "sha1*", "autofs4", "button", "evdev"),
    *("bridge", "stp", "llc", "sch_*", "cls_*", "act_csum", "inet_diag", "tcp_diag"),
    *("nf*tables", "nfnetlink", "nft_*", "nf_*", "x_tables", "xt_*", "ip*_tables", "ip*t_*"),
]
BOOT_DRIVERS = "virtio_pci,virtio_blk,ext4"
# DKMS runs for real, but finds the results of Kbuild in a cache that was filled natively.
MAKE = Path(__file__).with_name("cached-make")
FILES = {
    "etc/hostname": "host\n",
    "etc/hosts": "127.0.0.1 localhost host\n",
    "etc/resolv.conf": "",
    "etc/fstab": "/dev/vda / ext4 nobarrier\n/dev/vdb /mnt ext4 nobarrier\n",
    "etc/apt/apt.conf.d/ccache": 'DPkg::Path "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";\n',
    "etc/ccache.conf": "cache_dir = /mnt/ccache\ninode_cache = true\n"
    "sloppiness = include_file_mtime, include_file_ctime\n",
}


def sources(*suites: str) -> list[str]:
    targets = archive.MACHINE.apt("apt-get", "indextargets", "--format", "$(LABEL)|$(REPO_URI)")
    return [f"deb {archive.find_mirror(targets)} {suite} main" for suite in suites]


def bootstrap(directory: Path) -> None:
    """The headers of the newest kernel wait in /root: to install them is to move to it."""
    root = directory / "root"
    with archive.suites(*SUITES) as debian:
        image, headers = kernel.debian_pair("newest", debian)
        packages = [*PACKAGES, *kernel.debian_pair("6.12", debian), image]
        packages += [headers.replace("headers", "modules")]
        packages += debian.dependencies(headers, "linux-|gcc-")
        options = ["force-unsafe-io", "path-exclude=/usr/bin/qemu-system-i386"]
        options += ["path-exclude=*/modules/*.ko*"]
        options += [f"path-include=*/modules/*/{driver}.ko*" for driver in USED_DRIVERS]
        run(
            *("mmdebstrap", "--variant=apt", f"--include={','.join(packages)}"),
            *(f"--dpkgopt={option}" for option in options),
            *(SUITES[0], root, *sources(*SUITES)),
        )
        debian.apt("apt-get", "download", "-qq", headers, cwd=root / "root")


def digest(*recipe: object) -> str:
    return hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]


def tree() -> Path:
    return cache.entry(f"debian-{digest(SUITES, PACKAGES, USED_DRIVERS)}", bootstrap) / "root"


def releases() -> dict[str, str]:
    """Maps 6.12 and newest to what `uname -r` says."""
    names = [path.name for path in (tree() / "lib/modules").iterdir()]
    return {"6.12" if name.startswith("6.12.") else "newest": name for name in names}


def make_initrd(root: Path, release: str, target: Path) -> None:
    """tiny-initramfs cannot load compressed modules."""
    needed = ("-S", release, "--show-depends", "-a", *BOOT_DRIVERS.split(","))
    for word in set(run("chroot", root, "modprobe", *needed).decode().split()):
        if word.endswith(".xz"):
            run("unxz", root / word.lstrip("/"))
    run("chroot", root, "depmod", release)
    options = ("-m", "no", "-M", "no", f"--include-modules={BOOT_DRIVERS}")
    run("chroot", root, "mktirfs", "-o", f"/boot/initrd.img-{release}", *options, release)
    shutil.copy(root / f"boot/initrd.img-{release}", target)


def make_disk(directory: Path) -> None:
    root = tree()
    for series, release in releases().items():
        make_initrd(root, release, directory / f"initrd-{series}")
        places = f"boot/vmlinuz-{release}", f"lib/modules/{release}/vmlinuz*"
        bzimage = next(file for place in places for file in root.glob(place))
        elf = kernel.extract_elf(bzimage.read_bytes())
        (directory / f"vmlinux-{series}").write_bytes(elf)
    for name, text in FILES.items():
        (root / name).write_text(text)
    run("chroot", root, "systemctl", "mask", "timers.target", "getty.target")
    for compiler in "cc", "gcc", "gcc-14", "x86_64-linux-gnu-gcc-14":
        run("ln", "-sf", "/usr/bin/ccache", root / "usr/local/bin" / compiler)
    shutil.copy(MAKE, root / "usr/local/bin/make")
    (root / "var/lib/man-db/auto-update").unlink(missing_ok=True)
    run("mke2fs", "-q", "-t", "ext4", "-d", root, directory / "disk", "6G")


def system() -> Path:
    """Returns a directory with the disk, and a vmlinux and an initrd for each kernel."""
    recipe = digest(FILES, BOOT_DRIVERS, MAKE.read_text())
    return cache.entry(f"{tree().parent.name}-{recipe}", make_disk)
