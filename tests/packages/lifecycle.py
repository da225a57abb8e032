# SPDX-License-Identifier: GPL-2.0
"""An operator's way from install to purge, on Debian 13 with systemd and libvirt.

`make test-packages` runs this. Each class is one boot, and its tests are steps in order. The disk
of the first boot is kept, so the second can be repeated alone: T='TestSecondBoot and deb'.
"""

import json
import os
import re
import shlex
from contextlib import contextmanager
from dataclasses import dataclass

import image
import payload
import pytest
from machine import boot, wait_until
from payload import NEW, OLD
from vlab import archive, kernel
from vlab.host import BUILD, run

OUT = BUILD / "test-packages"
BREAK = "echo '#error this kernel is too new' >>"
SEND = "ip netns exec client /mnt/xfer send 192.168.122.11"


@dataclass
class Method:
    name: str
    prefix: str
    install: str
    upgrade: str
    purge: str


DEB = Method(
    "deb",
    "/usr",
    install=f"apt-get install -y /mnt/{OLD}/vsnoop-{{dkms,tools}}_*.deb",
    upgrade=f"apt-get install -y /mnt/{NEW}/vsnoop-{{dkms,tools}}_*.deb",
    purge="apt-get purge -y vsnoop-dkms vsnoop-tools",
)
CLONE = Method(
    "clone",
    "/usr/local",
    install=f"git clone -qb {OLD} /mnt/vsnoop; make -C vsnoop install; "
    "systemctl enable --now vsnoop",
    upgrade=f"git -C vsnoop checkout -q {NEW}; make -C vsnoop install",
    purge="make -C vsnoop uninstall; rm /etc/vsnoop.conf; rm -r vsnoop",
)


@pytest.fixture(scope="session")
def disk():
    assert os.geteuid() == 0, "building the Debian system needs root"
    image.system()
    return payload.write(OUT / "payload")


@pytest.fixture(scope="module", params=[DEB, CLONE], ids=lambda method: method.name)
def method(request):
    return request.param


def knob(host, name):
    return host.run(f"sysctl -n net.vsnoop.{name}")


def stat(host, name):
    return int(host.run(f"sed -n 's/^{name} //p' /sys/kernel/debug/vsnoop/stats"))


def versions(host):
    status = json.loads(host.run("vsnoopctl status --json"))
    return status["version"], status["tool_version"]


def guarantee(host):
    ports = json.loads(host.run("vsnoopctl bandwidth --json web"))["ports"]
    return ports and ports[0]["bandwidth"].get("guarantee")


def failed_builds(host):
    findings = json.loads(host.attempt("vsnoopctl doctor --json")[1])["findings"]
    return [(f["level"], f["message"].split()[0]) for f in findings if f["check"] == "build_failed"]


def start_guest(host):
    host.run("virsh net-start default; virsh create /mnt/guest.xml")
    host.run(
        "ip netns add client; ip link add uplink type veth peer eth0 netns client; "
        "ip link set uplink master virbr0 up; ip -n client link set eth0 up; "
        "ip -n client address add 192.168.122.2/24 dev eth0"
    )
    wait_until(lambda: host.succeeds(f"sleep 2; {SEND} --bytes 1"), "the guest")


def assert_accelerated(host):
    """The guest's own buffer takes an eighth of what is sent, so the host must answer for it."""
    before = stat(host, "early_bytes")
    assert json.loads(host.run(f"{SEND} --bytes 1M --read-delay 5000"))["whole"]
    assert stat(host, "early_bytes") - before > 800_000


def assert_answers_for_paused_guest(host):
    script = f"""
        coproc {SEND} --bytes 1M --wait --events --timeout 900
        exec 3<&"${{COPROC[0]}}"
        read -u 3 event
        virsh -q suspend web > /dev/null
        echo >&"${{COPROC[1]}}"
        read -u 3 -t 300 event || event={{}}
        virsh -q resume web > /dev/null
        echo "$event"
        cat <&3
    """
    while_paused, *_, done = map(json.loads, host.run(script).splitlines())
    assert while_paused.get("event") == "acked"
    assert done["whole"]


def await_transfers(host):
    """Returns when a transfer has both begun and ended. The sender exits on any wrong byte."""

    def done():
        return int(host.run("systemctl -q is-active traffic; wc -l < /run/traffic"))

    goal = done() + 2
    wait_until(lambda: done() >= goal, "transfers")


@contextmanager
def traffic(host):
    """One connection to a slow reader, for which the host holds data nearly all the time."""
    send = f"{SEND} --connection reused --trials 100000 --gap 0 --read-delay 3000 --timeout 900"
    host.run(f"systemd-run -u traffic -p Type=exec -p StandardOutput=truncate:/run/traffic {send}")
    wait_until(lambda: stat(host, "held_bytes"), "held data")
    yield
    await_transfers(host)
    lines = host.run("systemctl stop traffic; cat /run/traffic").splitlines()
    assert all(json.loads(line)["whole"] for line in lines)


class TestFirstBoot:
    @pytest.fixture(scope="class")
    def host(self, method, disk):
        with boot("6.12", OUT / f"{method.name}-1", disk) as machine:
            yield machine

    def test_install_the_last_release(self, host, method):
        host.run(method.install)
        assert host.run("systemctl is-active vsnoop") == "active"
        assert versions(host) == (OLD, OLD)
        assert knob(host, "conf.default.enable") == "0"

    def test_configure_the_last_release(self, host):
        host.run(r"printf '[bridge late*]\nenable = yes\n' >> /etc/vsnoop.conf")
        host.run(r"printf '[guest web]\nmode = on\n' >> /etc/vsnoop.conf")
        start_guest(host)
        host.run("vsnoopctl enable --save virbr0")
        host.run("vsnoopctl bandwidth --save uplink uplink=yes capacity=100Mbit")
        host.run("vsnoopctl bandwidth --save web min_rate=10Mbit")
        assert guarantee(host) == 10_000_000
        assert_accelerated(host)

    def test_upgrade_under_traffic(self, host, method):
        configuration = host.run("cat /etc/vsnoop.conf")
        with traffic(host):
            host.run(method.upgrade)
        assert host.run("cat /etc/vsnoop.conf") == configuration
        assert host.run("systemctl is-active vsnoop") == "active"
        assert versions(host) == (NEW, NEW)
        assert OLD + "," not in host.run("dkms status")
        assert host.run("cat /sys/module/mbfq/version") == NEW
        assert host.run("modinfo -F signer vsnoop") == "DKMS module signing key"
        host.run("man -w vsnoopctl; man -w vsnoop.conf")
        host.run(f"test -f {method.prefix}/share/bash-completion/completions/vsnoopctl")

    def test_old_configuration_is_in_force(self, host):
        assert guarantee(host) == 10_000_000
        assert knob(host, "port.web0.mode") == "on"
        assert knob(host, "conf.virbr0.eager") == "0"
        assert_answers_for_paused_guest(host)

    def test_eager_serves_a_running_guest(self, host):
        host.run("vsnoopctl set --save virbr0 eager=yes")
        assert_accelerated(host)

    def test_configuration_reaches_later_bridges(self, host):
        host.run("systemctl reload vsnoop; ip link add other type bridge")
        host.run("ip link add late0 type bridge")
        wait_until(lambda: knob(host, "conf.late0.enable") == "1", "the new bridge")
        assert knob(host, "conf.other.enable") == "0"
        host.run("ip link set other name late1")
        wait_until(lambda: knob(host, "conf.late1.enable") == "1", "the renamed bridge")

    def test_stop_drains(self, host):
        with traffic(host):
            host.run("systemctl stop vsnoop")
            assert stat(host, "held_bytes") == 0
            early = stat(host, "early_bytes")
            await_transfers(host)
            assert stat(host, "early_bytes") == early
            host.run("systemctl start vsnoop")
            wait_until(lambda: stat(host, "early_bytes") > early, "early ACKs")

    def test_module_stays_for_a_paused_guest(self, host, method):
        with traffic(host):
            host.run("virsh suspend web")
            while not stat(host, "held_bytes"):
                host.run("virsh resume web; sleep 1; virsh suspend web")
            assert "module stays" in host.run(f"{method.prefix}/libexec/vsnoop/module unload")
            assert stat(host, "held_bytes")
            host.run("virsh resume web; systemctl restart vsnoop")
        assert stat(host, "lost_bytes") == 0

    def test_proxmox_hook_drains(self, host, method):
        assert knob(host, "port.web0.drain") == "0"
        host.run(f"{method.prefix}/share/vsnoop/proxmox-hookscript web pre-stop")
        assert knob(host, "port.web0.drain") == "1"

    def test_new_kernel_gets_the_module_that_builds(self, host):
        host.run(f"{BREAK} /usr/src/vsnoop-{NEW}/src/mbfq/main.c")
        output = host.run("virsh destroy web; dpkg -i linux-headers-*.deb")
        assert "WARNING: mbfq.ko could not be built" in output
        assert host.run("dpkg --audit") == ""
        modinfo = f"modinfo -k {image.releases()['newest']} -F version"
        assert host.run(f"{modinfo} vsnoop") == NEW
        assert not host.succeeds(f"{modinfo} mbfq")
        assert failed_builds(host) == [("warning", "mbfq.ko")]


class TestSecondBoot:
    @pytest.fixture(scope="class")
    def host(self, method, disk):
        with boot("newest", OUT / f"{method.name}-2", disk, OUT / f"{method.name}-1") as machine:
            yield machine

    def test_service_runs_without_the_missing_module(self, host):
        assert host.run("uname -r") == image.releases()["newest"]
        assert host.run("systemctl is-active vsnoop") == "active"
        assert "mbfq.ko does not load" in host.run("journalctl --boot --unit vsnoop")
        assert failed_builds(host) == [("problem", "mbfq.ko")]
        assert "did not build" in host.attempt("vsnoopctl bandwidth")[1]
        start_guest(host)
        wait_until(lambda: knob(host, "port.web0.mode") == "on", "the guest's settings")
        assert_accelerated(host)

    def test_advice_of_doctor_brings_the_module(self, host):
        host.run(f"sed -i '$d' /usr/src/vsnoop-{NEW}/src/mbfq/main.c")
        host.run(re.search("'(dkms unbuild .*?)'", host.attempt("vsnoopctl doctor --json")[1])[1])
        host.run("systemctl restart vsnoop")
        assert failed_builds(host) == []
        assert guarantee(host) == 10_000_000

    def test_purge_under_traffic(self, host, method):
        with traffic(host):
            host.run(method.purge)
        assert not host.succeeds("test -d /sys/module/vsnoop -o -d /sys/module/mbfq")
        assert host.run("find /etc /usr /var /run -xdev -iname '*vsnoop*'") == ""

    def test_guest_packages(self, host, method):
        """This machine is a guest as much as any."""
        if method is CLONE:
            pytest.skip("a guest installs from packages")
        host.run(f"dpkg --unpack /mnt/{NEW}/vsnoop-guest-{{dkms,tools}}_*.deb")
        host.run(f"{BREAK} /usr/src/vsnoop-guest-{NEW}/src/xway/main.c")
        assert "WARNING: xway.ko could not be built" in host.run("dpkg --configure --pending")
        host.run("systemctl restart systemd-modules-load")
        assert json.loads(host.run("vsnoopctl pvtcp --json"))["version"] == NEW
        assert ("problem", "xway.ko") in failed_builds(host)
        host.run("apt-get purge -y vsnoop-guest-dkms vsnoop-guest-tools")
        names = "-iname '*vsnoop*' -o -iname 'pvtcp*' -o -iname 'xway.*'"
        assert host.run(f"find /etc /usr /var -xdev {names}") == ""


def test_packages_build_and_install_on_debian_12(tmp_path):
    """In a chroot, which boots nothing and loads nothing."""
    with archive.suites("bookworm") as debian:
        _, headers = kernel.debian_pair("6.1", debian)
    (tmp_path / "sources.tar").write_bytes(payload.sources())
    script = f"""
        mkdir /root/vsnoop; cd /root/vsnoop; tar -x --touch -f /sources.tar
        make deb >&2
        apt-get install -y ./build/deb/vsnoop-dkms_* ./build/deb/vsnoop-tools_* \\
            ./build/deb/vsnoop-guest-dkms_* >&2
        vsnoopctl apply --check --quiet --file /etc/vsnoop.conf
        modinfo -k {headers.removeprefix("linux-headers-")} -F version vsnoop mbfq pvtcp xway
    """
    run(
        *("mmdebstrap", "--variant=apt", "--dpkgopt=force-unsafe-io", f"--include=make,{headers}"),
        f"--customize-hook=upload {tmp_path}/sources.tar /sources.tar",
        f'--customize-hook=chroot "$1" sh -ec {shlex.quote(script)} > {tmp_path}/versions',
        *("bookworm", "/dev/null", *image.sources("bookworm")),
    )
    assert (tmp_path / "versions").read_text().split() == [NEW] * 4
