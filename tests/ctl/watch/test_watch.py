# SPDX-License-Identifier: GPL-2.0
"""The watcher itself: its restarts, the module's, and what it tells others."""

import errno
import fcntl
import os
import socket
import subprocess

import pytest

from watch_rig import (
    OVERRUN,
    PATIENCE_S,
    PORT_NEW,
    settle,
    wait_for,
    wait_timeout,
    write_status,
)


@pytest.fixture
def migrating(module):
    write_status("web", "vnet0", job="migration out")
    return module.plug("vnet0")


def is_running():
    """As watcher_is_running() tells doctor."""
    return subprocess.run(["vsnoopctl-alive"]).returncode == 0


def test_others_see_whether_it_runs(watch):
    assert not is_running()
    watcher = watch(umask=0o077)
    assert is_running()
    assert os.stat("run/vsnoop-watch").st_mode & os.stat("run/vsnoop-watch/alive").st_mode & 0o4
    watcher.kill()
    assert not is_running()


def test_a_readers_lock_neither_passes_for_it_nor_stops_it(watch):
    watch().kill()
    with open("run/vsnoop-watch/alive") as file:
        fcntl.lockf(file, fcntl.LOCK_SH)
        assert not is_running()
        watch()
        assert is_running()


def test_a_second_watcher_is_refused(watch):
    watch()
    argv = ["vsnoopctl-watched", "watch"]
    done = subprocess.run(argv, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 1 and "another watcher is running" in done.stderr
    assert is_running()


def test_it_sleeps_without_a_timer_before_and_after_a_job(module, watch):
    module.plug("vnet0")
    write_status("web", "vnet0")
    watcher = watch()
    wait_for(lambda: wait_timeout(watcher) == -1)
    write_status("web", "vnet0", job="save")
    write_status("web", "vnet0")
    settle(module, watcher)
    wait_for(lambda: wait_timeout(watcher) == -1)


def test_a_job_that_began_earlier_is_drained_before_it_is_ready(module, watch, migrating):
    watch()
    assert module.leased == {"vnet0"}


def test_a_reloaded_module_gets_the_leases_again(module, watch, migrating):
    watch()
    module.reload()
    module.expect("vnet0")


def test_lost_events_are_made_up_for(module, watch, migrating):
    watcher = watch()
    for leases in module.owned.values():
        leases.clear()
    module.announce(OVERRUN)
    module.expect("vnet0")
    assert "warning: events were lost" in watcher.log


def test_it_starts_without_the_module(module, watch, migrating):
    module.modules.clear()
    watch()
    assert not module.leased
    module.modules.add("vsnoop")
    module.reload()
    module.expect("vnet0")


def test_a_refused_lease_is_logged_once_and_tried_again(module, watch, migrating):
    module.lease_error = errno.EOPNOTSUPP
    watcher = watch(env=os.environ | {"JOURNAL_STREAM": "1:2"})
    settle(module, watcher)
    module.lease_error = 0
    module.expect("vnet0")
    assert watcher.log.count("<3>web (vnet0): cannot drain: the loaded module is too old") == 1


def test_a_restart_under_systemd_leaves_no_gap(module, watch, migrating):
    def stored():
        text, (fd,), *_ = socket.recv_fds(manager, 1000, 1)
        fields = dict(line.split("=") for line in text.decode().splitlines())
        assert (fields["FDSTORE"], fields["FDPOLL"]) == ("1", "0")
        return fields["FDNAME"], fd

    module.plug("vnet1")
    write_status("db", "vnet1", job="save")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("notify.sock")
        manager.settimeout(PATIENCE_S)
        environment = os.environ | {"NOTIFY_SOCKET": "notify.sock"}
        watch(env=environment).kill()
        name, fd = stored()
        assert manager.recv(1000) == b"READY=1"
        module.history.clear()
        write_status("db", "vnet1")

        passing = f'LISTEN_PID=$$ LISTEN_FDS=1 LISTEN_FDNAMES={name} exec "$@" 3<&0 < /dev/null'
        watch(wrapper=["sh", "-c", passing, "sh"], env=environment, stdin=fd)
        new_name, new_fd = stored()
        assert manager.recv(1000).decode() == f"FDSTOREREMOVE=1\nFDNAME={name}"
        assert new_name != name
        os.close(fd)
        os.close(new_fd)
    module.expect("vnet0")
    assert all("vnet0" in leased for leased in module.history)


def test_a_port_that_rejoins_its_bridge_is_configured_again(module, watch, put):
    put("etc/vsnoop.conf", "[port tap*]\nmode = off\n")
    port, other = module.plug("tap0"), module.plug("tap1")
    watch()
    module.announce(PORT_NEW, port)
    wait_for(lambda: port.knobs["mode"] == "off")
    assert other.knobs["mode"] == "auto"


def test_a_bad_configuration_is_logged_and_stops_no_drain(module, watch, put):
    put("etc/vsnoop.conf", "[port tap0]\nmode = of\n")
    watcher = watch()
    module.plug("tap0")
    watcher.expect("the configuration could not be applied")
    assert "vsnoop.conf:2" in watcher.log
    write_status("web", "tap0", job="save")
    watcher.expect("draining for a save")
