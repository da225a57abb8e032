# SPDX-License-Identifier: GPL-2.0
"""Help, mistakes, and life without the module."""

import json
import os
import signal
import subprocess

import pytest


def test_version(ctl, source):
    version = (source / "VERSION").read_text().strip()
    assert ctl("--version") == f"vsnoopctl {version}\n"
    assert json.loads(ctl("-V", "--json")) == {"tool_version": version}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("statsu", "no command 'statsu'"),
        ("status --nope", "no option '--nope'"),
        ("status -xj", "no option '-x'"),
        ("status --save", "status does not take --save"),
        ("enable", "usage: vsnoopctl enable"),
        ("doctor br0", "usage: vsnoopctl doctor"),
        ("status -- true", "usage: vsnoopctl status"),
        ("drain", "name a guest"),
        ("drain --host br0", "name a guest"),
        ("drain br0 --", "usage: vsnoopctl drain"),
        ("drain br0 --timeout", "--timeout needs a value"),
        ("drain br0 --timeout soon", "is not a time"),
        ("set br0", "nothing to set"),
        ("set br0 buf_size 1M", "'buf_size' is not KNOB=VALUE"),
        ("flows --port 65536", "the most is 65535"),
        ("flows --state open", "no state 'open'"),
        ("flows --address 192.0.2.0/33", "is not like"),
        ("top --interval 0", "the least is 100ms"),
        ("top --min-rate 5MBps", "reads as bytes"),
        ("apply --check --diff", "not both"),
        ("stats --prometheus --json", "goes with neither"),
    ],
)
def test_a_mistake_is_named(ctl, words, cause):
    assert cause in ctl(*words.split(), status=2)


@pytest.mark.parametrize("words", ["", "enable br0", "set max_flows=5", "apply", "flows", "top"])
def test_a_missing_module_is_named(ctl, words):
    assert "not loaded; run 'modprobe vsnoop'" in ctl(*words.split(), status=3)


def test_output_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        done = subprocess.run(["vsnoopctl", "--help"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, b"No space left" in done.stderr) == (1, True)


def test_without_the_module_a_drain_runs_its_command_and_no_shell(ctl):
    assert ctl("drain", "web", "--", "echo", "$HOME;", "--json", "--") == "$HOME; --json --\n"
    ctl("drain", "web", "--", "sh", "-c", "exit 42", status=42)
    assert "cannot run nothing-here" in ctl("drain", "web", "--", "nothing-here", status=127)
    assert json.loads(ctl("resume", "--host", "--json")) == {"event": "idle"}


def test_a_module_that_does_not_answer_is_not_taken_for_drained(ctl, put, root):
    put("sys/module/vsnoop/version", "0.0.1\n")
    assert "does not answer" in ctl("drain", "web", "--", "touch", "ran", status=3)
    assert not (root / "ran").exists()


def test_a_signal_is_passed_on_to_the_command(ctl):
    argv = ["vsnoopctl", "drain", "web", "--", "sh", "-c", "echo; exec sleep 100"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM


MODULES = f"lib/modules/{os.uname().release}"
SECURE_BOOT = "sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c"


@pytest.mark.parametrize(
    ("path", "contents", "check", "words"),
    [
        (f"{MODULES}/modules.dep", "kernel/tun.ko:\n", "not_installed", "linux-headers-"),
        (f"{MODULES}/build/Makefile", "", "not_installed", "Install vsnoop-dkms"),
        (f"{MODULES}/modules.dep", "updates/dkms/vsnoop.ko.xz:\n", "not_loaded", "modprobe"),
        ("sys/module/vsnoop/version", "0.0.1\n", "version", "version 0.0.1,"),
        (SECURE_BOOT, b"\6\0\0\0\1", "signature", "Secure Boot is on"),
        ("sys/kernel/security/lockdown", "none [integrity]\n", "signature", "locked down"),
        ("proc/sys/kernel/modules_disabled", "1\n", "modules_disabled", "reboot"),
        ("etc/vsnoop.conf", "\n[nope]\n", "config", "vsnoop.conf:2:"),
    ],
)
def test_doctor_says_why_the_module_is_not_there(ctl, put, path, contents, check, words):
    put(path, contents)
    findings = json.loads(ctl("doctor", "--json", status=1))["findings"]
    (finding,) = (finding for finding in findings if finding["check"] == check)
    assert words in finding["message"] + finding["fix"]


def test_doctor_does_not_blame_secure_boot_that_is_off(ctl, put):
    put(SECURE_BOOT, b"\6\0\0\0\0")
    put("sys/kernel/security/lockdown", "[none] integrity confidentiality\n")
    report = ctl("doctor", status=1)
    assert report.startswith("problem  The module is not installed")
    assert "signed" not in report
