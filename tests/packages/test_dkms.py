# SPDX-License-Identifier: GPL-2.0
"""A module that does not build, under the DKMS of Debian 12 and of Debian 13.

DKMS works on directories of the test's own, for a kernel that no machine has. Kbuild is real, but
the sources are emptied to save time.
"""

import json
import os
import re
import shlex
import subprocess

import pytest
from vlab import archive, cache, kernel
from vlab.host import ROOT, environment, run

VERSION = (ROOT / "VERSION").read_text().strip()
RELEASE = "99.0.0-test"
MODULES = {"vsnoop": {"vsnoop", "mbfq"}, "vsnoop-guest": {"pvtcp", "xway"}}
GOOD = '#include <linux/module.h>\nMODULE_LICENSE("GPL");\n'
BAD = "#error this kernel is too new\n"


def dkms_of(suite):
    def fill(tree):
        with archive.suites(suite) as debian:
            debian.unpack(tree, "dkms")

    return cache.entry(f"dkms-{suite}", fill) / "usr/sbin/dkms"


def write_script(path, body):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


class System:
    def __init__(self, root, program, package):
        self.root, self.program, self.package = root, program, f"{package}/{VERSION}"
        self.source = root / f"usr/src/{package}-{VERSION}"
        self.modules = root / "lib/modules" / RELEASE
        self.headers = root / "headers"
        for directory in self.modules, self.headers / "include", root / "var/lib/dkms":
            directory.mkdir(parents=True)
        run("make", "-C", ROOT, "install-source", "install-guest-source", f"DESTDIR={root}")
        for file in self.source.rglob("*.[ch]"):
            file.write_text(GOOD if file.name == "main.c" else "")
        write_script(self.source / "scripts/probe-kernel", "")
        write_script(root / "bin/id", "echo 0")
        # Without scripts/sign-file here, DKMS makes no signing key on the machine.
        real = kernel.get("6.12").headers
        kbuild = f"$(MAKE) -C {real} CONFIG_DEBUG_INFO_BTF_MODULES= $@"
        (self.headers / "Makefile").write_text(f"modules:\n\t{kbuild}\nclean:\n")
        (self.headers / ".config").write_text("CONFIG_XEN=y\nCONFIG_IPV6=y\n")
        self.dkms("add", self.package)

    def dkms(self, *arguments):
        """Any status but 0 would fail the installation of a package or a kernel."""
        argv = [self.program, *arguments, "--no-depmod", "--kernelsourcedir", self.headers]
        argv += ["--dkmstree", self.root / "var/lib/dkms", "--sourcetree", self.source.parent]
        argv += ["--installtree", self.modules.parent]
        env = environment() | {"PATH": f"{self.root}/bin:{environment()['PATH']}"}
        done = subprocess.run(argv, env=env, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    def set_source(self, module, text):
        (self.source / f"src/{module}/main.c").write_text(text)

    def installed(self):
        return {file.name.partition(".")[0] for file in self.modules.rglob("*.ko*")}

    def failure_logs(self):
        return {log.stem for log in self.root.glob("var/lib/dkms/*/[0-9]*/*/*/log/*.failed")}


@pytest.fixture(params=["bookworm", "trixie"])
def program(request):
    return dkms_of(request.param)


def reported(output):
    return set(re.findall(rf"WARNING: (\w+).ko could not be built for Linux {RELEASE}", output))


@pytest.mark.parametrize(("package", "broken"), [("vsnoop", "vsnoop"), ("vsnoop-guest", "xway")])
def test_a_new_kernel_gets_the_module_that_builds(tmp_path, program, package, broken):
    system = System(tmp_path, program, package)
    system.set_source(broken, BAD)
    output = system.dkms("autoinstall", "-k", RELEASE)
    assert system.installed() == MODULES[package] - {broken}
    assert reported(output) == system.failure_logs() == {broken}
    assert "this kernel is too new" in output


def test_no_module_builds_until_the_advice_is_followed(tmp_path, program):
    """A package's script builds and installs in two calls."""
    system = System(tmp_path, program, "vsnoop")
    makefile = system.headers / "Makefile"
    makefile.rename(tmp_path / "Makefile")
    system.dkms("build", system.package, "-k", RELEASE)
    output = system.dkms("install", system.package, "-k", RELEASE)
    assert system.installed() == set()
    assert reported(output) == system.failure_logs() == MODULES["vsnoop"]

    (tmp_path / "Makefile").rename(makefile)
    for command in re.search("To try again: (.*)", output)[1].split("&&"):
        output = system.dkms(*shlex.split(command)[1:])
    assert system.installed() == MODULES["vsnoop"]
    assert reported(output) == system.failure_logs() == set()


def test_guest_modules_do_not_fail_a_kernel_of_another_architecture(tmp_path, program):
    system = System(tmp_path, program, "vsnoop-guest")
    write_script(tmp_path / "bin/uname", '[ "$1" = -m ] && echo aarch64 || exec /bin/uname "$@"')
    system.dkms("autoinstall", "-k", RELEASE, "-a", "aarch64")
    assert system.installed() == system.failure_logs() == set()


@pytest.mark.parametrize("release", [os.uname().release, RELEASE], ids=["running", "other"])
def test_doctor_finds_the_log_that_dkms_keeps(tmp_path, release):
    run("make", "-sf", "tests/ctl/checked.mk", cwd=ROOT)
    log = f"var/lib/dkms/vsnoop/{VERSION}/{release}/x86_64/log/mbfq.failed"
    for file in log, f"lib/modules/{release}/modules.order":
        (tmp_path / file).parent.mkdir(parents=True)
        (tmp_path / file).touch()
    (tmp_path / "var/lib/dkms/vsnoop/kernel-link").symlink_to(f"{VERSION}/{release}/x86_64")

    def findings():
        argv = [ROOT / "build/ctl-checked/vsnoopctl", "doctor", "--json"]
        done = subprocess.run(argv, cwd=tmp_path, capture_output=True, check=False)
        assert not done.stderr
        return [f for f in json.loads(done.stdout)["findings"] if f["check"] == "build_failed"]

    (finding,) = findings()
    assert finding["level"] == ("warning" if release == RELEASE else "problem")
    assert "mbfq.ko" in finding["message"] and log in finding["fix"]
    assert f"dkms install vsnoop/{VERSION} -k {release}'" in finding["fix"]
    (tmp_path / f"lib/modules/{release}/modules.order").unlink()
    assert bool(findings()) == (release != RELEASE)
