# SPDX-License-Identifier: GPL-2.0
"""Plain xl commands move a guest that receives uploads. Xen does not nest, so it stays on one
host; each move gives it a new domain and a new port."""

import subprocess
from pathlib import Path

import pytest
from common import (
    CTL,
    Upload,
    Watcher,
    await_early_acks,
    counters,
    describe_guest,
    guest_listens,
    left_behind,
    module,
    run,
    under_upload,
    wait_for,
)

MOVES = 4
IMAGE = Path("/run/lab/web.saved")


def xl(*words):
    run("xl", *words, stderr=subprocess.STDOUT)


def cap():
    """It then waits for its CPU."""
    xl("sched-credit", "--domain", "web", "--cap", 50)


def migrate(*options):
    xl("migrate", *options, "-s", "", "web", "xl migrate-receive")
    cap()


def fail_to_migrate():
    with pytest.raises(subprocess.CalledProcessError):
        xl("migrate", "-s", "", "web", "false")


def save_and_restore():
    xl("save", "web", IMAGE)
    xl("restore", IMAGE)
    IMAGE.unlink()
    cap()


def save_and_go_on():
    xl("save", "-c", "web", IMAGE)
    IMAGE.unlink()


@pytest.fixture(scope="module", autouse=True)
def guest():
    xl("create", describe_guest("guest.cfg"))
    wait_for("the guest", guest_listens)
    cap()


@pytest.fixture(autouse=True)
def bridge():
    with module():
        run(CTL, "enable", "--quiet", "br0")
        yield


@pytest.fixture
def watcher():
    watcher = Watcher("dom0")
    yield watcher
    watcher.stop()


def test_migrations(watcher):
    steps = [migrate] * MOVES
    steps[2::4] = [fail_to_migrate] * len(steps[2::4])
    under_upload(*steps)
    assert watcher.log.count("draining for a migration") == MOVES


def test_saves(watcher):
    under_upload(save_and_restore, save_and_go_on)
    assert watcher.log.count("resumed after a save") == 1


def test_xenstore_tells_of_a_migration_that_passes_no_gate(watcher):
    """This signal may come too late to deliver all, but what is left follows the guest."""
    upload = Upload()
    await_early_acks()
    migrate("-C", "/run/lab/guest.cfg")
    assert "draining for a migration" in watcher.log
    assert upload.arrives_whole()
    assert counters()["lost_bytes"] == 0


def test_a_guest_that_never_suspends_is_resumed(watcher):
    upload = Upload()
    run("xenstore-write", f"/local/domain/{run('xl', 'domid', 'web').strip()}/control/shutdown", "")
    watcher.expect("resumed after a request to suspend")
    await_early_acks()
    assert upload.arrives_whole()


def test_without_the_watcher_a_migration_leaves_data_behind():
    upload = Upload()
    await_early_acks()
    migrate()
    assert left_behind()
    upload.abandon()
