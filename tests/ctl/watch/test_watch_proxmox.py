# SPDX-License-Identifier: GPL-2.0
"""Guests' configurations, written as Proxmox VE's qemu-server and pve-common write them."""

import os
from pathlib import Path

import pytest

from watch_rig import settle

SETTINGS = "#lock: migrate\ncores: 2\n{lock}memory: 2048\nnet0: virtio=BC:24:11:00:00:01\n"
SNAPSHOT = "\n[before]\nlock: migrate\nsnapstate: prepare\nvmstate: local:vm-100-state-before\n"


def config(vmid, node="pve1"):
    return Path(f"etc/pve/nodes/{node}/qemu-server/{vmid}.conf")


def text(lock):
    return SETTINGS.format(lock=f"lock: {lock}\n" if lock else "") + SNAPSHOT


def write_config(vmid, lock=None):
    temporary = Path(f"{config(vmid)}.tmp.{os.getpid()}")
    temporary.write_text(text(lock))
    temporary.rename(config(vmid))


@pytest.fixture
def tap(module):
    for node in "pve1", "pve2":
        config(0, node).parent.mkdir(parents=True)
    Path("etc/pve/qemu-server").symlink_to("nodes/pve1/qemu-server")
    for vmid in 100, 1000:
        write_config(vmid)
    module.plug("tap1000i0")
    return module.plug("tap100i0")


@pytest.mark.parametrize(
    ("lock", "reason"), [("migrate", "migration"), ("suspending", "save"), ("snapshot", "snapshot")]
)
def test_a_lock_drains_until_it_is_removed(module, watch, tap, lock, reason):
    module.plug("tap100i1")
    watcher = watch()
    assert not module.leased
    write_config(100, lock)
    module.expect("tap100i0", "tap100i1")
    assert f"100 (tap100i0): draining for a {reason}" in watcher.log
    write_config(100)
    module.expect()


@pytest.mark.parametrize("lock", ["backup", "clone", "snapshot-delete"])
def test_other_locks_drain_nothing(module, watch, tap, lock):
    watcher = watch()
    write_config(100, lock)
    settle(module, watcher)
    assert module.history == []


def test_the_drain_outlasts_the_move_of_the_configuration(module, watch, tap):
    write_config(100, "migrate")
    watcher = watch()
    config(100).rename(config(100, "pve2"))
    settle(module, watcher)
    assert module.leased == {"tap100i0"}
    module.unplug(tap)
    watcher.expect("100 (tap100i0): gone")


def test_a_guest_that_arrives_is_resumed_when_it_is_unlocked(module, watch, tap):
    watch()
    module.plug("tap200i0")
    module.expect("tap200i0")
    write_config(200)
    module.expect()


def test_an_unlock_from_another_node_is_noticed_without_inotify(module, watch, tap):
    """A write through a second link is as silent in the directory as one from the cluster."""
    write_config(100, "migrate")
    os.link(config(100), "elsewhere")
    watch()
    assert module.leased == {"tap100i0"}
    Path("elsewhere").write_text(text(None))
    module.expect()


def test_a_restart_of_the_cluster_file_system_changes_nothing(module, watch, tap):
    write_config(100, "migrate")
    watcher = watch()
    os.rename("etc/pve/nodes/pve1/qemu-server", "unmounted")
    settle(module, watcher)
    assert module.history == [{"tap100i0"}]
    os.rename("unmounted", "etc/pve/nodes/pve1/qemu-server")
    write_config(1000, "migrate")
    module.expect("tap100i0", "tap1000i0")


def test_a_new_node_gets_its_directory_after_the_watcher_starts(module, watch):
    Path("etc/pve/nodes").mkdir(parents=True)
    Path("etc/pve/qemu-server").symlink_to("nodes/pve1/qemu-server")
    watcher = watch()
    config(100).parent.mkdir(parents=True)
    write_config(100)
    module.plug("tap100i0")
    settle(module, watcher)
    write_config(100, "migrate")
    module.expect("tap100i0")
