# SPDX-License-Identifier: GPL-2.0
"""Each test runs in an empty directory, which the programs take for the root."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from fake_kernel import Kernel

SOURCE = Path(__file__).resolve().parents[2]
PROGRAMS = SOURCE / "build/ctl-checked"
SANITIZERS = {"ASAN_OPTIONS": "exitcode=99", "UBSAN_OPTIONS": "exitcode=99"}


@pytest.fixture(scope="session")
def source():
    subprocess.run(["make", "-sf", "tests/ctl/checked.mk"], cwd=SOURCE, check=True)
    return SOURCE


@pytest.fixture(scope="session")
def promtool(source):
    """Unpacked into the lab's cache, since installing its package would start a server."""
    sys.path.insert(0, str(source / "scripts/lab"))
    from vlab import cache

    # Debian 13 has it in a package of its own.
    packages = cache.MACHINE.names("promtool") or ["prometheus"]
    program = cache.entry("promtool", lambda to: cache.unpack(to, *packages)) / "usr/bin/promtool"

    def run(*words, text=None):
        done = subprocess.run([program, *words], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture(autouse=True)
def root(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{PROGRAMS}:{os.environ['PATH']}")
    for name, value in SANITIZERS.items():
        monkeypatch.setenv(name, value)
    return tmp_path


@pytest.fixture
def put(root):
    def put(path, contents=""):
        file = root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return file

    return put


@pytest.fixture
def vmm(root, put):
    """Makes the files of a hypervisor's process. Its last thread has the given times, and the
    others have only run. CAPS gives cpu.max and the throttled ms of cgroups, outermost first."""

    def vmm(tap, run_ms, steal_ms, caps=None, threads=("qemu", "CPU 0/KVM")):
        for cgroup, (limit, ms) in (caps or {}).items():
            put(f"sys/fs/cgroup/{cgroup}/cpu.max", f"{limit}\n")
            put(f"sys/fs/cgroup/{cgroup}/cpu.stat", f"nr_periods 9\nthrottled_usec {ms * 1000}\n")
        for number, name in enumerate(threads):
            times = (run_ms, steal_ms) if name == threads[-1] else (5000, 0)
            put(f"proc/7/task/{number}/comm", f"{name}\n")
            put(f"proc/7/task/{number}/schedstat", f"{times[0]}000000 {times[1]}000000 10\n")
            put(f"proc/7/task/{number}/cgroup", f"0::/{list(caps or [''])[-1]}\n")
        put("proc/7/fdinfo/3", f"pos:\t0\niff:\t{tap}\n")
        (root / "proc/7/fd").mkdir()
        (root / "proc/7/fd/3").symlink_to("/dev/net/tun")
        return put("proc/7/ns/net").stat().st_ino & 0xFFFFFFFF

    return vmm


def runner(program):
    def run(*words, status=0):
        """Returns the output, or the complaint if a failure is expected and there is one."""
        done = subprocess.run([program, *words], capture_output=True, text=True, timeout=60)
        assert done.returncode == status, done.stdout + done.stderr
        return (status and done.stderr) or done.stdout

    return run


@pytest.fixture
def ctl():
    """Where the module is loaded, a command might act on real guests."""
    if os.path.exists("/sys/module/vsnoop"):
        pytest.skip("vsnoop.ko is loaded on this machine")
    return runner("vsnoopctl")


@pytest.fixture
def probe():
    return runner("probe")


@pytest.fixture
def kernel(source, root):
    kernel = Kernel((source / "VERSION").read_text().strip())
    yield kernel
    kernel.close()


class Tool:
    """vsnoopctl with the fake kernel."""

    def __call__(self, *words, status=0):
        """Returns the output, then the messages."""
        argv = ["vsnoopctl-faked", *words]
        done = subprocess.run(argv, capture_output=True, text=True, timeout=60)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def json(self, *words, status=0):
        return json.JSONDecoder().raw_decode(self("--json", *words, status=status))[0]

    def states(self, *words):
        report = self.json("status", *words)
        return {each["target"]: each["state"] for each in report["bridges"] + report["ports"]}

    def faults(self, status=0):
        """Doctor's warnings and problems as (check, subject, message), but for the watcher's."""
        report = self.json("doctor", status=status)["findings"]
        faults = (f for f in report if f["level"] != "ok" and f["check"] != "watcher_down")
        return [(fault["check"], fault["subject"], fault["message"]) for fault in faults]

    def findings(self, status):
        """Leaves out that the watcher is not running, as it is not in most tests."""
        report = self.json("doctor", status=status)["findings"]
        report = [each for each in report if each["check"] != "watcher_down"]
        return {(each["check"], each["subject"]): each for each in report}


@pytest.fixture
def tool(kernel):
    return Tool()


@pytest.fixture
def fresh(kernel):
    """Every knob has its default. Otherwise drain_timeout is 0, so that no test waits."""
    kernel.host.knobs["drain_timeout"] = 10


@pytest.fixture
def host(kernel, fresh, put):
    """Both modules, and br0 with its uplink and the libvirt guests web and db."""
    kernel.modules.add("mbfq")
    br0 = kernel.bridge("br0")
    devices = {"br0": br0, "eth0": kernel.port("eth0", br0, kind="veth")}
    for name, port in ("web", "tap0"), ("db", "tap1"):
        devices[name] = kernel.port(port, br0)
        card = f"<devices><interface><target dev='{port}'/></interface></devices>"
        status = f"<domstatus><domain><name>{name}</name>{card}</domain></domstatus>"
        put(f"run/libvirt/qemu/{name}.xml", status)
    return SimpleNamespace(**devices)
