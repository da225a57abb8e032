# SPDX-License-Identifier: GPL-2.0
"""libvirt hosts: namespaces with a daemon and a bridge each, cabled to the lab's bridge."""

import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

from common import CTL, HERE, OUT, Watcher, install, run, wait_for

CGROUPS = Path("/run/lab/cgroups")


def install_libvirt() -> None:
    install(os.environ["LIBVIRT_TREE"])
    for file, line in {
        "passwd": "libvirt-qemu:x:64055:64055::/:/bin/false",
        "group": "libvirt-qemu:x:64055:\nkvm:x:64056:",
        "hosts": "192.0.2.101 alpha\n192.0.2.102 beta",
    }.items():
        with Path("/etc", file).open("a") as table:
            print(line, file=table)


def make_cpu_cap() -> None:
    """A thread in this group waits for its CPU, as a guest under a quota does."""
    CGROUPS.mkdir()
    run("mount", "-t", "cgroup2", "cgroup2", CGROUPS)
    (CGROUPS / "capped").mkdir()
    (CGROUPS / "capped/cgroup.type").write_text("threaded")
    (CGROUPS / "cgroup.subtree_control").write_text("+cpu")
    (CGROUPS / "capped/cpu.max").write_text("100000 400000")


class Host:
    def __init__(self, name: str, number: int) -> None:
        self.name = name
        self.uri = f"qemu+unix:///system?socket=/run/lab/{name}/libvirt-sock"
        argv = ["unshare", "--mount", "--uts", "--net", str(HERE / "host-init"), name, str(number)]
        self.init = subprocess.Popen(argv, stdout=subprocess.PIPE)
        assert self.init.stdout and self.init.stdout.readline() == b"ready\n"
        self.enter_files = "nsenter", f"--target={self.init.pid}", "--mount"
        self.enter = *self.enter_files, "--uts", "--net"
        run("ip", "link", "set", f"cable-{name}", "master", "br0", "up")
        self.start_daemon()

    def start_daemon(self) -> None:
        socket = Path("/run/lab", self.name, "libvirt-sock")
        argv = [*self.enter, "libvirtd", "--pid-file", "/run/libvirt/daemon.pid"]
        socket.unlink(missing_ok=True)
        with (OUT / f"libvirtd-{self.name}.log").open("a") as log:
            self.daemon = subprocess.Popen(argv, stdout=log, stderr=log)
        wait_for("libvirtd", lambda: socket.exists() or self.daemon.poll() is not None)
        self.virsh("list")

    def restart_daemon(self) -> None:
        self.daemon.terminate()
        self.daemon.wait()
        self.start_daemon()

    def command(self, *words: object) -> list[str]:
        return ["virsh", "--quiet", "-k0", "--connect", self.uri, *map(str, words)]

    def virsh(self, *words: object) -> str:
        return run(*self.command(*words)).strip()

    def ctl(self, *words: str) -> str:
        return run(*self.enter, CTL, *words)

    def watch(self, from_outside: bool) -> Watcher:
        return Watcher(self.name, *(self.enter_files if from_outside else self.enter))

    @property
    def status_file(self) -> Path:
        return Path(f"/proc/{self.init.pid}/root/run/libvirt/qemu/web.xml")

    def adopt_guest(self) -> None:
        """Caps its CPU. Under emulation a migration would never fit the default downtime."""
        self.virsh("migrate-setmaxdowntime", "web", 3000)
        for vcpu in ElementTree.parse(self.status_file).findall("vcpus/vcpu"):
            (CGROUPS / "capped/cgroup.threads").write_text(vcpu.attrib["pid"])
