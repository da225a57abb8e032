# SPDX-License-Identifier: GPL-2.0
"""Plain virsh commands move a guest between two hosts while it receives uploads."""

import os
import subprocess
from pathlib import Path

import pytest
from common import (
    Upload,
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
from hosts import Host, install_libvirt, make_cpu_cap

MOVES = 20
IMAGE = "/run/lab/web.saved"


class Cluster:
    """The guest is on `here`."""

    def __init__(self):
        install_libvirt()
        make_cpu_cap()
        self.hosts = self.here, self.there = Host("alpha", 1), Host("beta", 2)
        self.here.virsh("create", describe_guest("guest.xml"))
        wait_for("the guest", guest_listens)
        self.here.adopt_guest()

    def arrived(self):
        self.here, self.there = self.there, self.here
        self.here.adopt_guest()

    def migrate(self):
        self.here.virsh("migrate", "--live", "web", self.there.uri)
        self.arrived()

    def start_slow_migration(self):
        """At 1 MiB/s it outlasts whatever the test does meanwhile."""
        self.here.virsh("migrate-setspeed", "web", 1)
        virsh = subprocess.Popen(self.here.command("migrate", "--live", "web", self.there.uri))
        wait_for("the copying", lambda: "Memory processed" in self.here.virsh("domjobinfo", "web"))
        return virsh

    def full_speed(self):
        self.here.virsh("migrate-setspeed", "web", 10_000)

    def cancel_migration(self):
        virsh = self.start_slow_migration()
        self.here.virsh("domjobabort", "web")
        assert virsh.wait() != 0
        self.full_speed()

    def save(self):
        self.here.virsh("save", "web", IMAGE)

    def restore_elsewhere(self):
        self.there.virsh("restore", IMAGE)
        os.unlink(IMAGE)
        self.arrived()
        # Unlike a migration, a restore does not tell the switches where the guest is now.
        run("ip", "link", "set", "br0", "type", "bridge", "fdb_flush")


@pytest.fixture(scope="module")
def booted():
    return Cluster()


@pytest.fixture
def cluster(booted):
    with module():
        for host in booted.hosts:
            host.ctl("enable", "--quiet", "br0")
        yield booted


@pytest.fixture
def watchers(cluster):
    """Beta's watcher is in the initial network namespace, so all its ports are in another."""
    watchers = {host: host.watch(from_outside=host.name == "beta") for host in cluster.hosts}
    yield watchers
    for watcher in watchers.values():
        watcher.stop()
        assert "still held" not in watcher.log


def test_live_migrations(cluster, watchers):
    steps = [cluster.migrate] * MOVES
    steps[2::4] = [cluster.cancel_migration] * len(steps[2::4])
    under_upload(*steps)
    assert sum(each.log.count("draining for a migration") for each in watchers.values()) == MOVES


def test_saves(cluster, watchers):
    def save_and_restore():
        cluster.save()
        assert counters()["held_bytes"] == 0
        cluster.restore_elsewhere()

    under_upload(*[save_and_restore] * MOVES)


def test_restarts_of_libvirt_and_of_the_watcher(cluster, watchers):
    def migrate_after_libvirt_restarts():
        cluster.here.restart_daemon()
        cluster.migrate()

    def restart_the_watcher_in_a_migration():
        host, virsh = cluster.here, cluster.start_slow_migration()
        watchers[host].process.kill()
        watchers[host].process.wait()
        watchers[host] = host.watch(from_outside=False)
        watchers[host].expect("drained")
        cluster.full_speed()
        assert virsh.wait() == 0
        cluster.arrived()

    under_upload(migrate_after_libvirt_restarts, restart_the_watcher_in_a_migration)
    gate = cluster.there.status_file.with_suffix(".xml.new")
    wait_for("the removal of the watcher's file", lambda: not gate.exists())


def test_without_the_watcher_a_migration_leaves_data_behind(cluster):
    upload = Upload()
    await_early_acks()
    cluster.migrate()
    assert left_behind()
    upload.abandon()


def test_without_the_watcher_a_save_loses_data(cluster):
    Path("/proc/sys/net/vsnoop/orphan_timeout").write_text("1")
    upload = Upload()
    await_early_acks()
    cluster.save()
    wait_for("the held data to be given up", lambda: not counters()["held_bytes"])
    cluster.restore_elsewhere()
    assert counters()["lost_bytes"]
    assert not upload.arrives_whole()
