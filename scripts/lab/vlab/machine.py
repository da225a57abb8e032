# SPDX-License-Identifier: GPL-2.0
"""One run of the lab, from building what it boots to the verdict."""

import os
import shlex
import subprocess
import tempfile
import threading
from argparse import Namespace
from pathlib import Path

from . import build, cache, initramfs, kernel, qemu, verdict
from .host import BUILD, LAB, ROOT, LabError

PASSED_OPTIONS = (
    "hypervisor kernel cpus clock dom0 dom0_cpus guests guest_type vhost guest_cpus "
    "guest_memory attach load rate rtt"
)


def settings(options: Namespace, linux: kernel.Kernel, out: Path, scratch: Path) -> str:
    """Returns the shell text that tells the scripts inside what to do."""
    values = {name: getattr(options, name) for name in PASSED_OPTIONS.split()} | {
        "verbose": int(options.verbose),
        "root": ROOT,
        "inside": LAB / "inside",
        "out": out,
        "cwd": Path.cwd(),
        "modules": BUILD / linux.name,
        "tools": BUILD / "tools",
        "command": shlex.join(options.command),
        "linux_modules": linux.modules,
        "linux_image": linux.image,
        "linux_arguments": qemu.LINUX_ARGUMENTS,
        "guest_initramfs": scratch / "guest.cpio",
        "xen": cache.xen() if options.hypervisor == "xen" else None,
        "ovs": cache.openvswitch(),
        "diod": cache.diod() if options.hypervisor != "none" else None,
    }
    assignments = [f"LAB_{k.upper()}={'' if v is None else v}" for k, v in values.items()]
    assignments += [f"TERM={os.environ.get('TERM', 'dumb')}", *options.env]
    return "".join(f"export {shlex.quote(assignment)}\n" for assignment in assignments)


def relay(source: int, target: int) -> None:
    """Keeps reading when the target has gone, or the machine would block on its output."""
    with open(source, "rb", buffering=0) as pipe:
        while data := pipe.read(1 << 16):
            try:
                while data:
                    data = data[os.write(target, data) :]
            except BrokenPipeError:
                continue


def emulate(options: Namespace, linux: kernel.Kernel, out: Path, scratch: Path) -> bool:
    """Runs QEMU to its end, and returns whether that took too long."""
    descriptors, relays = {}, []
    for name, target in (("stdout", 1), ("stderr", 2)) if options.command else ():
        source, descriptors[name] = os.pipe()
        relays.append(threading.Thread(target=relay, args=(source, target), daemon=True))
        relays[-1].start()
    # QEMU must not outlive a lab that is killed.
    argv = ["setpriv", "--pdeathsig", "TERM", *qemu.command(options, linux.image, out, descriptors)]
    stdin = subprocess.DEVNULL if options.command else None
    with open(out / "qemu.log", "w") as log:
        machine = subprocess.Popen(
            argv, cwd=scratch, stdin=stdin, stderr=log, pass_fds=list(descriptors.values())
        )
    for descriptor in descriptors.values():
        os.close(descriptor)
    try:
        if machine.wait(options.timeout or None):
            raise LabError(f"QEMU failed: {(out / 'qemu.log').read_text().strip()}")
    except subprocess.TimeoutExpired:
        return True
    finally:
        machine.terminate()
        machine.wait()
        for thread in relays:
            thread.join()
    return False


def run(options: Namespace, out: Path) -> int:
    linux = kernel.get(options.kernel)
    tools = build.tools()
    if not options.no_modules:
        build.modules(linux)
    for stale in out / "status", *verdict.logs(out):
        stale.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory(prefix="boot-", dir=BUILD) as directory:
        scratch = Path(directory)
        text = settings(options, linux, out, scratch)
        (scratch / "vmlinux").symlink_to(linux.image)
        initramfs.host(scratch / "host.cpio", linux, text)
        if options.hypervisor != "none":
            initramfs.guest(scratch / "guest.cpio", linux, text, options.hypervisor, tools)
        timed_out = emulate(options, linux, out, scratch)
    return verdict.status(out, timed_out)
