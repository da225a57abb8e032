# SPDX-License-Identifier: GPL-2.0
"""The installed units, under a real systemd that has namespaces for processes and mounts."""

import fcntl
import json
import os
import struct
import subprocess
from pathlib import Path

import pytest
from common import HERE, install, module, run, wait_for

# IFF_TAP, IFF_NO_PI and IFF_VNET_HDR.
TUNSETIFF, TAP_FLAGS = 0x400454CA, 0x5002
# The lab has booted already, so nothing else is to start.
BOOT = """
    mount --make-rshared /
    mount -t tmpfs -o mode=755 tmpfs /run
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    mkdir -p /run/systemd/system
    for name in lab sysinit basic; do echo '[Unit]' > /run/systemd/system/$name.target; done
    cp /lib/systemd/system/systemd-journald.s* /run/systemd/system
    export SYSTEMD_UNIT_PATH=/run/systemd/system:/usr/local/lib/systemd/system
    export SYSTEMD_GENERATOR_PATH=/nonexistent
    container=lab exec /lib/systemd/systemd --unit=lab.target
"""
STATUS = """<domstatus state='running' pid='{pid}'><job async='{job}'/><domain><name>web</name>
    <devices><interface><target dev='tap7'/></interface></devices></domain></domstatus>"""


def plug(name):
    """Returns the open end of a tap on the bridge."""
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_FLAGS))
    run("ip", "link", "set", name, "master", "br7", "up")
    return tap


class System:
    def __init__(self):
        argv = "unshare", "--pid", "--mount-proc", "--cgroup", "--kill-child", "sh", "-ec", BOOT
        self.parent = subprocess.Popen(argv)
        children = Path(f"/proc/{self.parent.pid}/task/{self.parent.pid}/children")
        wait_for("systemd", children.read_text)
        self.pid = int(children.read_text())
        self.root = Path(f"/proc/{self.pid}/root")
        wait_for("systemd's socket", (self.root / "run/systemd/private").exists)

    def command(self, *argv):
        return ["nsenter", f"--target={self.pid}", "--pid", "--mount", *argv]

    def run(self, *argv):
        return run(*self.command(*argv))

    def show(self, name):
        return self.run("systemctl", "show", "--value", "-p", name, "vsnoop-watch").strip()

    def state(self, port="tap7"):
        return json.loads(self.run("vsnoopctl", "status", "--json", port))["ports"][0]["state"]

    def set_job(self, job, pid=0):
        gate = self.root / "run/libvirt/qemu/web.xml.new"
        gate.parent.mkdir(parents=True, exist_ok=True)
        gate.write_text(STATUS.format(job=job, pid=pid))
        gate.rename(gate.with_suffix(""))


@pytest.fixture(scope="module")
def booted():
    run("make", "-sC", HERE.parents[1], "install-service")
    os.environ["PATH"] += ":/usr/local/sbin"
    # The lab's module is loaded already, and modprobe does not know it.
    Path("/usr/local/libexec/vsnoop/module").write_text("#!/bin/sh\n")
    Path("/etc/vsnoop.conf").write_text("[bridge br7]\nenable = yes\n[port tap7]\neager = yes\n")
    run("modprobe", "-a", "bridge", "tun")
    run("ip", "link", "add", "br7", "up", "type", "bridge")
    plug("tap7")
    system = System()
    system.run("systemctl", "start", "systemd-journald")
    yield system
    system.parent.kill()


@pytest.fixture
def system(booted):
    with module():
        try:
            booted.run("systemctl", "start", "vsnoop")
            yield booted
        finally:
            print(booted.run("journalctl", "--no-pager", "--cursor-file=/run/cursor", "-uvsnoop*"))
        booted.set_job("none")
        booted.run("systemctl", "stop", "vsnoop")
        wait_for("the watcher's end", lambda: booted.show("ActiveState") == "inactive")


def test_the_confined_watcher_drains_and_configures(system):
    system.set_job("none")
    wait_for("the gate", (system.root / "run/libvirt/qemu/web.xml.new").exists)
    system.set_job("save")
    assert system.state() == "drained"
    run("ip", "link", "set", "tap7", "nomaster")
    run("ip", "link", "set", "tap7", "master", "br7")
    eager = Path("/proc/sys/net/vsnoop/port/tap7/eager")
    wait_for("the configuration", lambda: eager.read_text() == "1\n")
    assert system.state() == "drained"


def test_the_confined_watcher_reaches_a_qemu_of_another_user(system):
    qemu = ["qemu-system-x86_64", "-M", "none", "-nodefaults", "-display", "none", "-daemonize"]
    qemu += ["-netdev", "tap,id=net,ifname=tap8,script=no,downscript=no"]
    qemu += ["-qmp", "unix:/run/vsnoop-qmp/db.sock,server=on,wait=off"]
    qemu += ["-monitor", "unix:/run/vsnoop-qmp/own,server=on,wait=off"]
    run("ip", "tuntap", "add", "tap8", "mode", "tap", "vnet_hdr", "user", "nobody")
    run("ip", "link", "set", "tap8", "master", "br7", "up")
    run("chmod", "a+rw", "/dev/net/tun")
    system.run("chown", "nobody", "/run/vsnoop-qmp")
    system.run("setpriv", "--reuid=nobody", *qemu, "-pidfile", "/run/vsnoop-qmp/pid")
    wait_for("the connection", lambda: "db: connected" in system.run("journalctl", "--no-pager"))
    for command, state in ('migrate "exec:cat > /dev/null"', "drained"), ("cont", "served"):
        system.run("sh", "-c", f"echo '{command}' | socat -t 60 - unix:/run/vsnoop-qmp/own")
        wait_for(f"the state {state}", lambda state=state: system.state("tap8") == state)
    system.run("kill", (system.root / "run/vsnoop-qmp/pid").read_text().strip())


def test_proxmox_locks_are_seen_on_a_fuse_file_system_that_restarts(system):
    """A write behind the file system stands for one by another node."""

    def set_lock(place, lock):
        (place / "100.conf.tmp.1").write_text(f"lock: {lock}\n" if lock else "")
        (place / "100.conf.tmp.1").rename(place / "100.conf")

    install(os.environ["BINDFS_TREE"])
    here, behind = system.root / "etc/pve/qemu-server", system.root / "run/pmxcfs/qemu-server"
    behind.mkdir(parents=True)
    set_lock(behind, None)
    here.parent.mkdir()
    run("modprobe", "fuse")
    tap = plug("tap100i0")
    for _ in range(2):
        system.run("bindfs", "/run/pmxcfs", "/etc/pve")
        for unlocker in here, behind:
            set_lock(here, "migrate")
            wait_for("the drain", lambda: system.state("tap100i0") == "drained")
            set_lock(unlocker, None)
            wait_for("the end of the drain", lambda: system.state("tap100i0") == "served")
        system.run("umount", "--lazy", "/etc/pve")
    os.close(tap)


def test_systemd_keeps_the_drains_while_the_watcher_is_down(system):
    override = system.root / "run/systemd/system/vsnoop-watch.service.d/slow.conf"
    override.parent.mkdir()
    override.write_text("[Service]\nRestartSec=1h\n")
    system.run("systemctl", "daemon-reload")
    system.set_job("migration out")
    wait_for("the drain", lambda: system.state() == "drained")
    system.run("kill", "-KILL", system.show("MainPID"))
    wait_for("the watcher's end", lambda: system.show("SubState") == "auto-restart")
    assert system.state() == "drained"

    system.run("systemctl", "restart", "vsnoop-watch")
    first = system.show("MainPID")
    system.run("systemctl", "restart", "vsnoop")
    assert system.show("MainPID") not in (first, "0")
    assert (system.state(), system.show("NFileDescriptorStore")) == ("drained", "1")
    system.set_job("none")
    wait_for("the end of the drain", lambda: system.state() == "served")
    override.unlink()
