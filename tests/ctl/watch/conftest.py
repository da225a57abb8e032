# SPDX-License-Identifier: GPL-2.0
"""A fake module, and watchers that run against it."""

import subprocess

import pytest

from watch_rig import PATIENCE_S, Module, Watcher


@pytest.fixture(scope="session")
def programs(source):
    make = ["make", "-sf", "tests/ctl/watch/watch.mk", "watched"]
    subprocess.run(make, cwd=source, check=True)


@pytest.fixture
def module(programs, root):
    (root / "run").mkdir()
    module = Module()
    yield module
    module.close()


@pytest.fixture
def watch(module, monkeypatch):
    """Starts a watcher. Unless it is killed, it must end cleanly, and so without a leak."""
    watchers = []

    def start(*words, **options):
        watchers.append(Watcher(len(watchers), *words, **options))
        watchers[-1].expect("watching")
        return watchers[-1]

    for name in "JOURNAL_STREAM", "NOTIFY_SOCKET":
        monkeypatch.delenv(name, raising=False)
    yield start
    for watcher in watchers:
        if watcher.process.returncode is None:
            watcher.process.terminate()
            assert watcher.process.wait(PATIENCE_S) == 0, watcher.log
