# SPDX-License-Identifier: GPL-2.0
"""QEMU's command line. It always emulates, so that a run is the same on every machine."""

import re
import shlex
from argparse import Namespace
from pathlib import Path

from . import cache
from .archive import suites
from .host import run

PROGRAM = "qemu-system-x86_64"
# Before this, a CPU's thread can go on running code that another has rewritten, and Linux crashes.
SAFE_IN_PARALLEL = (8, 1)
CPU = "qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt,+rdrand,+svm,+npt"
ACCELERATOR = {
    "real": ["-accel", "tcg,thread=multi"],
    "instruction": ["-accel", "tcg", "-icount", "shift=0,sleep=off"],
}
# Level 5 puts every warning on the console. An emulator that is kept waiting for
# the CPU would fail the kernel's checks of its timers, and it translates a
# program anew for each address at which it is loaded.
LINUX_ARGUMENTS = (
    "loglevel=5 oops=panic panic=-1 mitigations=off no_timer_check tsc=reliable "
    "cryptomgr.notests init_on_alloc=0 audit=0 norandmaps"
)
XEN_ARGUMENTS = "console=com1 loglvl=warning bootscrub=no smap=0 smep=0 xpti=0 spec-ctrl=no"
# A PV dom0 must translate addresses for DMA, which virtio does only behind this flag.
VIRTIO = "disable-legacy=on,iommu_platform=on"
HYPERVISOR_MEMORY_MB = 256
# Room for guests that the command starts, and for the second copy of one that migrates.
SPARE_GUESTS = 4


def unpack_backport(tree: Path) -> None:
    """The machine's own QEMU has brought most of the libraries, and the network cards' ROMs."""
    with suites("bookworm", "bookworm-backports", beside_installed=True) as archive:
        archive.unpack(tree, *archive.with_needs("-t", "bookworm-backports", "qemu-system-x86"))
    libraries = tree / "usr/lib/x86_64-linux-gnu"
    argv = ["env", f"LD_LIBRARY_PATH={libraries}", f"QEMU_MODULE_DIR={libraries}/qemu"]
    argv += [f"{tree}/usr/bin/{PROGRAM}", "-L", f"{tree}/usr/share/qemu"]
    argv += ["-L", f"{tree}/usr/share/seabios"]
    (tree / PROGRAM).write_text(f'#!/bin/sh\nexec {shlex.join(argv)} "$@"\n')
    (tree / PROGRAM).chmod(0o755)


def program(parallel: bool = True) -> str:
    """Returns the machine's QEMU, unless that is too old for CPUs that each have a thread."""
    version = re.findall(r"\d+", run(PROGRAM, "--version").decode())
    if not parallel or tuple(map(int, version[:2])) >= SAFE_IN_PARALLEL:
        return PROGRAM
    return str(cache.entry("qemu", unpack_backport) / PROGRAM)


def shares_code(options: Namespace) -> bool:
    """Do several threads run the host's kernel, in which the modules switch their hooks?"""
    cpus = options.dom0_cpus if options.hypervisor == "xen" else options.cpus
    return bool(cpus > 1 and options.clock == "real")


def clock_arguments(clock: str) -> str:
    """In real time the emulated TSC is the machine's. A kernel that measures it while the emulator
    waits for a CPU gets it wrong by any factor, and all its clocks with it."""
    # On x86, BogoMIPS are twice the TSC's megahertz, however fast the CPU runs at the moment.
    found = re.search(r"^bogomips\s*: ([\d.]+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"tsc_early_khz={float(found[1]) * 500:.0f}" if found and clock == "real" else ""


def escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def share(tag: str, path: Path, flags: str = "") -> list[str]:
    fsdev = f"local,id={tag},path={escape(path)},security_model=none,multidevs=remap{flags}"
    return ["-fsdev", fsdev, "-device", f"virtio-9p-pci,fsdev={tag},mount_tag={tag},{VIRTIO}"]


def boot(options: Namespace, image: Path) -> list[str]:
    """The initramfs is named relative to QEMU's directory, as multiboot cannot quote a path."""
    linux = f"{LINUX_ARGUMENTS} {options.append}"
    if options.hypervisor != "xen":
        linux = f"console=ttyS0 {clock_arguments(options.clock)} {linux}"
        return ["-kernel", str(image), "-initrd", "host.cpio", "-append", linux]
    dom0 = f"dom0_mem={options.memory}M,max:{options.memory}M dom0_max_vcpus={options.dom0_cpus}"
    return [
        *("-kernel", str(cache.xen() / "xen.elf")),
        *("-append", f"{XEN_ARGUMENTS} {dom0} sched={options.scheduler}"),
        *("-initrd", f"vmlinux console=hvc0 {linux.replace(',', ',,')},host.cpio"),
    ]


def streams(descriptors: dict[str, int]) -> list[str]:
    """Connects named ports to pipes, or a console to the terminal if there are none."""
    argv = ["-device", f"virtio-serial-pci,{VIRTIO}"]
    for name, descriptor in descriptors.items():
        argv += ["-chardev", f"file,id={name},path=/dev/fd/{descriptor}"]
        argv += ["-device", f"virtserialport,chardev={name},name={name}"]
    if not descriptors:
        argv += ["-chardev", "stdio,id=tty,signal=off", "-device", "virtconsole,chardev=tty"]
    return argv


def command(options: Namespace, image: Path, out: Path, descriptors: dict[str, int]) -> list[str]:
    memory = options.memory
    if options.hypervisor != "none":
        memory += (options.guests + SPARE_GUESTS) * options.guest_memory + HYPERVISOR_MEMORY_MB
    return [
        program(parallel=shares_code(options)),
        *("-nodefaults", "-no-reboot", "-display", "none", "-nic", "none"),
        *("-machine", "q35,sata=off,smbus=off", *ACCELERATOR[options.clock]),
        *("-cpu", CPU, "-smp", str(options.cpus), "-m", str(memory)),
        *("-chardev", f"file,id=log,path={escape(out)}/console.log", "-serial", "chardev:log"),
        *share("root", Path("/"), ",readonly=on"),
        *share("out", out),
        *streams(descriptors),
        *boot(options, image),
    ]
