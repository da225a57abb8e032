# SPDX-License-Identifier: GPL-2.0
"""Each test runs in an empty directory, which the programs take for the root."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from fake_kernel import Kernel

SOURCE = Path(__file__).resolve().parents[2]
PROGRAMS = SOURCE / "build/ctl-checked"
SANITIZERS = {"ASAN_OPTIONS": "exitcode=99", "UBSAN_OPTIONS": "exitcode=99"}


@pytest.fixture(scope="session")
def source():
    subprocess.run(["make", "-sf", "tests/ctl/checked.mk"], cwd=SOURCE, check=True)
    return SOURCE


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

    def findings(self, status):
        report = self.json("doctor", status=status)["findings"]
        return {(each["check"], each["subject"]): each for each in report}


@pytest.fixture
def tool(kernel):
    return Tool()
